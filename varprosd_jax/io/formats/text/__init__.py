"""Text tables: `blocks` finds them, `layout` their rows, `cells` and `dates` their numbers,
`headings` their names and `settings` what stands around them. `parsing` puts these together, and
leaves the plain rows of a long file to `bulk`."""
