"""The other solvers. Each imports its package only when it is used, so any may be missing."""

from .cantera import CANTERA
from .diffrax import DIFFRAX
from .diffsol import PYDIFFSOL
from .lsoda import DOP853, NUMBALSODA, SCIPY
from .myokit import MYOKIT
from .native import CVODE, ODEINT
from .roadrunner import ROADRUNNER

PEERS = (CVODE, ODEINT, SCIPY, NUMBALSODA, PYDIFFSOL, DIFFRAX, ROADRUNNER, DOP853, CANTERA, MYOKIT)
