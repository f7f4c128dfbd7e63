from .guards import InputWarning as InputWarning
from .preparation.problem import prepare as prepare
from .reading import read as read
from .recording.recording import Recording as Recording
from .saved import load_fit as load_fit
from .saved import load_problem as load_problem
from .saved import save_fit as save_fit
