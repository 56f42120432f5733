# input: sales.tsv
BEGIN { FS = "\t" }
$10 == "card" && $7 >= "2026-04" { cell[int($8 / 10), int($9 / 10)]++; bucket[int(log($6 + 1) * 4)]++ }
END { for (b = 0; b < 40; b++) print b, bucket[b] + 0; print cell[3, -7], cell[0, 0] }
