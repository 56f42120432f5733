# input: access.log
/\.(png|css)[ ?]/ { next }
$6 ~ /^"POST/ { posts++ }
/Firefox|Chrome/ && $9 !~ /^[23]/ { sub(/\?.*/, "", $7); broken[$7]++ }
tolower($0) ~ /iphone/ { mobile += $10 }
END { for (path in broken) if (broken[path] > 20) print path, broken[path]; printf "%d %.0f\n", posts, mobile }
