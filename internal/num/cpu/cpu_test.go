package cpu

import (
	"slices"
	"testing"
)

func TestNameOnlyLowersTheLevel(t *testing.T) {
	wide, arm := []Level{Plain, AVX2, AVX512}, []Level{Plain, NEON}
	for _, c := range []struct {
		have []Level
		name string
		want Level
	}{
		{wide, "", AVX512}, {wide, "avx2", AVX2}, {wide, "PLAIN", Plain}, {wide[:2], "avx512", AVX2}, {wide[:2], "fast", AVX2},
		{wide, "neon", AVX512}, {arm, "avx2", NEON}, {arm, "plain", Plain},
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
