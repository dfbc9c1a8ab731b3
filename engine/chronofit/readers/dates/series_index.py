"""Re-exports `times_if_any`, which `readers.arrays` defines."""

from chronofit.readers.arrays import times_if_any as times_if_any
