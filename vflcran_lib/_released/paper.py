"""What `experiments.paper` offered: the studies that are sweeps."""

from vflcran_book import studies
from vflcran_book.studies import VARIANTS, stored, study

__all__ = ["STUDIES", "VARIANTS", "stored", "study"]
STUDIES = {name: one for name, one in studies.STUDIES.items() if not one.measure}
