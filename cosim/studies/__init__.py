"""Many runs held against each other: campaigns, and a run against its baseline."""
