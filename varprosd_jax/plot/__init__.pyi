from .directions import plot_directions as plot_directions
from .fit import plot_fit as plot_fit
from .majorants import plot_majorants as plot_majorants
from .tones import plot_tones as plot_tones
from .trials import plot_trials as plot_trials
