"""An error of a user's own code, in one line."""

_CLASH = "baselines is bess-env's package: if you have a module of that name, rename it."


def describe_error(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}"
    missing = isinstance(error, ImportError | AttributeError)
    if missing and ("'baselines'" in text or "'baselines." in text):
        return f"{text}. Here {_CLASH}"
    return text
