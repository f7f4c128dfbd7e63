"""Text tables: `layout` finds the rows, `cells` their numbers, `headings` their names and
`settings` what stands around them. `parsing` puts these together."""
