//go:build amd64 || arm64

// A frame of 15 MiB takes a stack of warmBytes.
TEXT ·useLargeFrame(SB), 0, $15728640-0
	RET

TEXT ·useSmallFrame(SB), 0, $98304-0
	RET
