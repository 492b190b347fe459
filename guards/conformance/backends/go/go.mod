module sessiond/conformance

go 1.22

require sessiond/guard v0.0.0

replace sessiond/guard => ../../../go
