//go:build amd64 || arm64

// A frame of 63 MiB takes a stack of warmBytes.
TEXT ·useLargeFrame(SB), 0, $66060288-0
	RET

TEXT ·useSmallFrame(SB), 0, $98304-0
	RET
