"""Monthly GDP by Chow-Lin. Arguments: the files of GDP and an indicator, and the last year."""

import sys

import jaxrs

gdp, indicator = (jaxrs.read_table(path)["1952" : sys.argv[3]] for path in sys.argv[1:3])
months = jaxrs.disaggregate(gdp, indicator, "chow-lin", conversion="average").series
print(f"last month {months.iloc[-1]:.1f}")
