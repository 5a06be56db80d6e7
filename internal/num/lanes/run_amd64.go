package lanes

//go:noescape
func runAVX2(tiles *tile, count int, terms *int, dst, from, a, b *float64)

//go:noescape
func runAVX512(tiles *tile, count int, terms *int, dst, from, a, b *float64)
