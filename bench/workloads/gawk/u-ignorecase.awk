# input: world.txt
BEGIN { IGNORECASE = 1 }
/при|école|αβ/ { n++ } index($0, "ОО") { m++ }
END { print n, m }
