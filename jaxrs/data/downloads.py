"""Asking FRED for one series, within a limit of time and of attempts."""

import datetime
import email.utils
import http.client
import time
import urllib.error
import urllib.request

from jaxrs.data.reading.cells import MAX_BYTES, reason_of
from jaxrs.errors import DataError

_FIRST_WAIT = 0.5


def download(name: str, url: str, timeout: float, retries: int) -> bytes:
    """The answer's body. A busy or failing server is asked again, if `timeout` leaves the time."""
    deadline = time.monotonic() + timeout
    for attempt in range(retries + 1):
        try:
            return _body(f"{url}?id={name}", deadline)
        except urllib.error.HTTPError as error:
            error.close()
            if error.code in (400, 404):
                raise DataError(f"FRED has no series {name}.") from None
            cause = reason_of(error).rstrip(": ")
            cause += f", after {attempt + 1} tries" if attempt else ""
            if attempt == retries or not (error.code == 429 or error.code >= 500):
                break
            asked = _asked_wait(error.headers.get("Retry-After", ""))
            wait = max(asked, _FIRST_WAIT * 2**attempt)
            if time.monotonic() + wait >= deadline:
                if asked == wait:
                    cause += f"; it asks for a wait of {asked:.0f} s, more than timeout= leaves"
                break
            time.sleep(wait)
        except (OSError, http.client.HTTPException) as error:
            cause = reason_of(error)
            break
    raise ConnectionError(f"Could not download {name} from FRED ({cause}).")


def _body(url: str, deadline: float) -> bytes:
    body = bytearray()
    with urllib.request.urlopen(url, timeout=max(deadline - time.monotonic(), 1e-3)) as response:
        while chunk := response.read1(2**16):
            body += chunk
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
            if len(body) > MAX_BYTES:
                raise OSError("the answer is too large")
        if response.length:
            raise OSError("the answer was cut short")
    return bytes(body)


def _asked_wait(header: str) -> float:
    """The seconds in a Retry-After header, which holds a number or a date; 0 if neither."""
    if header.strip().isdecimal():
        return float(header)
    try:
        when = email.utils.parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return 0.0
    return when.replace(tzinfo=when.tzinfo or datetime.UTC).timestamp() - time.time()
