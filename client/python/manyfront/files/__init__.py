"""The files that users bring and take away: study files, tables and backups."""
