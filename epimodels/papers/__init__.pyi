from . import bolker1993 as bolker1993
from . import bolker_grenfell1993 as bolker_grenfell1993
from . import england_wales as england_wales
from . import grenfell1995 as grenfell1995
from . import rohani2002 as rohani2002
from . import swansea as swansea
