"""One kind of file a module. The binary ones are imported only when such a file comes."""
