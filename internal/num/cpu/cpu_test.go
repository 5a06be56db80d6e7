package cpu

import (
	"slices"
	"testing"
)

func TestNameOnlyLowersTheLevel(t *testing.T) {
	for _, c := range []struct {
		have Level
		name string
		want Level
	}{
		{AVX512, "", AVX512}, {AVX512, "avx2", AVX2}, {AVX512, "PLAIN", Plain}, {AVX2, "avx512", AVX2}, {AVX2, "fast", AVX2},
	} {
		if got := capped(c.have, c.name); got != c.want {
			t.Errorf("%v capped by %q is %v, want %v", c.have, c.name, got, c.want)
		}
	}
}

func TestBestIsSupported(t *testing.T) {
	if levels := Supported(); levels[0] != Plain || !slices.Contains(levels, Best()) {
		t.Errorf("supported %v, best %v", levels, Best())
	}
}
