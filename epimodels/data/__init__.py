"""Real data. `districts` comes with the library; the other sets are downloaded on first use.

A count is dated at the end of its week or month, and a missing count is NaN.
"""

from epimodels.data.datasets import (
    DataUnavailable,
    baltimore_measles,
    city_measles,
    districts,
    districts_1944_94,
    london_whooping_cough,
    national_measles,
    national_measles_coverage,
    new_york_measles,
    uk_contacts,
    uk_measles_coverage,
    us_city_measles,
    us_demography,
)

__all__ = [
    "DataUnavailable",
    "baltimore_measles",
    "city_measles",
    "districts",
    "districts_1944_94",
    "london_whooping_cough",
    "national_measles",
    "national_measles_coverage",
    "new_york_measles",
    "uk_contacts",
    "uk_measles_coverage",
    "us_city_measles",
    "us_demography",
]
