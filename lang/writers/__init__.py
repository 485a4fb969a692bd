"""Text out: results in the formats of other programs, through the templates in lang/templates."""
