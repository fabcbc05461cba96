"""From a study to its runs: `tasks` lists them, `scheduling` hands them out, and `measuring` does one."""
