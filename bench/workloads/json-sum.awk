# input: events.jsonl
{ total[@"customer.region"] += @"price" }
END { for (region in total) print region, total[region] }
