"""Binary files, one format a module. Each is imported only when such a file comes."""
