from .fit import plot_fit as plot_fit
from .majorants import plot_majorants as plot_majorants
