# input: sales.tsv
function quote(text) { gsub(/["\\]/, "\\\\&", text); return "\"" text "\"" }
BEGIN { FS = "\t" }
{ print "{\"id\":" $1 ",\"product\":" quote($3) ",\"total\":" $5 * $6 ",\"note\":" quote($11) "}" }
