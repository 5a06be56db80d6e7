//go:build !amd64

package lanes

func runAVX2(_ *tile, _ int, _ *int, _, _, _, _ *float64) {
	panic("lanes: no AVX2 on this architecture")
}

func runAVX512(_ *tile, _ int, _ *int, _, _, _, _ *float64) {
	panic("lanes: no AVX-512 on this architecture")
}
