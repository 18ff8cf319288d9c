"""Watch a browser's tab for what a reader would never see go wrong."""

from contextlib import contextmanager


@contextmanager
def watched(page, origin):
    """Fail on a script error, a missing file or a request to another site."""
    problems = []
    listeners = {
        "request": lambda sent: (
            sent.url.startswith(origin) or problems.append(f"left the site: {sent.url}")
        ),
        "pageerror": lambda error: problems.append(str(error)),
        "console": lambda line: (
            line.type == "error" and problems.append(f"{line.text} at {line.location['url']}")
        ),
        "response": lambda reply: reply.status >= 400 and problems.append(reply.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    try:
        yield page
    finally:
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
    assert not problems, "\n".join(problems)
