"""The Dictionary interface: the candidate terms of the noise amplitude."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from scdkit.interfaces.plugin import Plugin


@dataclass(frozen=True)
class Feature:
    """One candidate term, such as `Feature("sin(x)", ["x"], np.sin)`.

    Attributes:
        name: How the term is written in equations.
        depends_on: The variables that it depends on: none, one or several. Selecting it gives an edge from each.
        function: Takes one array for each variable in `depends_on`, in that order, and returns the term's values.
    """

    name: str
    depends_on: Sequence[str]
    function: Callable[..., ArrayLike]


class Dictionary(Plugin, ABC):
    """A family of features. Write `features`; join dictionaries with `+`."""

    kind = "dictionary"

    @abstractmethod
    def features(self, variables: Sequence[str]) -> Iterable[Feature]:
        """The features for data with these column names. Yield them, so that an oversized family is refused early."""

    def wider(self, channel: Literal["noise", "drift"]) -> Sequence["Dictionary"]:
        """Richer families to try where the data asks for more than `features`; none by default."""
        return ()

    def offers_reactions(self) -> bool:
        """Whether the variance that the drift's reactions imply is a candidate too."""
        return False

    def __add__(self, other: "Dictionary") -> "Dictionary":
        if not isinstance(other, Dictionary):
            return NotImplemented
        return DictionarySum(parts_of(self) + parts_of(other))


@dataclass(frozen=True)
class DictionarySum(Dictionary):
    """The features of several dictionaries."""

    parts: tuple[Dictionary, ...]

    def features(self, variables: Sequence[str]) -> Iterator[Feature]:
        for part in self.parts:
            yield from part.features(variables)

    def wider(self, channel: Literal["noise", "drift"]) -> Sequence[Dictionary]:
        return [self + family for part in self.parts for family in part.wider(channel)]

    def offers_reactions(self) -> bool:
        return any(part.offers_reactions() for part in self.parts)


def parts_of(dictionary: Dictionary) -> tuple[Dictionary, ...]:
    return dictionary.parts if isinstance(dictionary, DictionarySum) else (dictionary,)
