# Adds up what the mappers print.
BEGIN { FS = OFS = "\t" }
{ orders[$1] += $2; cents[$1] += $3 }
END { for (product in orders) print product, orders[product], cents[product] }
