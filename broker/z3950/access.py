"""What an `authenticate` callback gets and returns: prompt-1, des-1 and krb-1 (appendix ACC)."""

from zbroker.protocol.access import (
    DesChallenge,
    DesResponse,
    Encryption,
    EnumeratedPrompt,
    KerberosChallenge,
    KerberosResponse,
    Prompt,
    PromptAnswer,
    PromptChallenge,
    PromptDataType,
    PromptResponse,
    PromptType,
)

__all__ = [
    "DesChallenge",
    "DesResponse",
    "Encryption",
    "EnumeratedPrompt",
    "KerberosChallenge",
    "KerberosResponse",
    "Prompt",
    "PromptAnswer",
    "PromptChallenge",
    "PromptDataType",
    "PromptResponse",
    "PromptType",
]
