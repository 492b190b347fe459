module sessiond/guard

go 1.22
