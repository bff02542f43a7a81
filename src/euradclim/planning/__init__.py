"""What a run will do: which inputs exist, which days follow, and what each rule depends on."""
