"""What all searches have in common."""

from abc import ABC, abstractmethod
from typing import ClassVar

from jaxaic.search._core._job import Job
from jaxaic.search._core._outcome import Outcome


class Search(ABC):
    """A way through the candidates, to pass to `jaxaic.select`."""

    name: ClassVar[str]
    exact: ClassVar[bool] = False
    resumable: ClassVar[bool] = False

    @abstractmethod
    def _run(self, job: Job) -> Outcome: ...
