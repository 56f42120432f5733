# input: sales.tsv
BEGIN { FS = "\t" }
{ queue[NR] = $6; sum += $6 }
NR > 50 { sum -= queue[NR - 50]; delete queue[NR - 50]; if (sum / 50 > 55) printf "%d %.3f\n", NR, sum / 50 }
