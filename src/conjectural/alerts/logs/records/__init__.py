"""The syntaxes of records that many products share. Each gives named fields, as JSON and tables do."""
