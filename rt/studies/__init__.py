"""The published studies, run on files and cohorts.

A study is a subpackage named in `plan.NAMES`, imported only when it is asked for, with a `STUDY = plan.Study(...)`:

- `settings` is a subclass of `settings.StudySettings`, a pydantic table. Its fields are the study's settings: users
  give them with `--set KEY=VALUE`, in a TOML file or as keywords, and `--list-settings` and the report show their
  `description`s. Those named in `per_file` may also be columns of a cohort table. A field of type `Path` names a
  further input file, whose content then counts in deciding whether a result can be reused.
- `measure(case, settings)` reads one `case.Case` (a recording and its events) in blocks, perhaps in another process or
  on another machine. It returns nested dicts and lists of numbers, text and numeric arrays, and must be deterministic.
  Tuples come back as lists, and keys must be text. It raises InputError or ValueError for a file that it cannot use,
  and adds to `case.notes` what the user should know.
- `report(results, settings)` turns every good file's `plan.Result` into a `content.Report`: findings, sections of
  text, tables and figures (`figures.new_figure`), and the study's part of `summary.json`. Each table also becomes a
  CSV file. The page, the list of files, failures, settings and the label on simulated data are added for it.
- `arrange(entries)`, if given, tidies the files named on a command line, for instance by pairing them by name.
"""
