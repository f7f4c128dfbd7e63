"""What only some kinds of spike have. A family states them, and its problem passes them on."""

from typing import Self

from jaxtyping import Array, Float


class Traits:
    """By default a spike has none of them."""

    @property
    def can_stop_ringing(self) -> bool:
        """Whether a spike whose first coordinate is 0 is a plain decay, with fewer unknowns."""
        return False

    @property
    def decay_axis(self) -> Float[Array, " N"] | None:
        """Each sample's time if these are steady tones, or its frequency if they are echoes."""
        return None

    @property
    def pulse_noise_size(self) -> int:
        """The number of a measured pulse's samples, if their noise was given; or else 0."""
        return 0

    def with_pulse_noise(self, draws: Float[Array, "2 n"]) -> Self:
        """With that noise added, as real and imaginary draws of unit variance make it."""
        return self
