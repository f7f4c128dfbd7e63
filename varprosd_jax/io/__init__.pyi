from .guards import InputWarning as InputWarning
from .problem import prepare as prepare
from .reading import read as read
from .recording import Recording as Recording
