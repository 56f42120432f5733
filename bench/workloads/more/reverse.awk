# input: access.log
{ for (i = NF; i > 1; i--) printf "%s ", $i; print $1 }
