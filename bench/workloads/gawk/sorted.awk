# input: sales.tsv
BEGIN { FS = "\t" }
{ spent[$2] += $5 * $6 }
END {
    PROCINFO["sorted_in"] = "@val_num_desc"
    for (customer in spent) printf "%d %s %.2f\n", ++rank, customer, spent[customer]
    PROCINFO["sorted_in"] = "@ind_str_asc"
    for (customer in spent) if (spent[customer] > 9000) print customer
}
