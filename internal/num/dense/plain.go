package dense

func addScaled(y, x []float64, factor float64) {
	x = x[:len(y)]
	for j := range y {
		y[j] += factor * x[j]
	}
}

func productPlain(mode Mode, c []float64, ldc int, a []float64, lda int, pick []int32, b []float64, ldb, rows, width int) {
	for i := range rows {
		first := 0
		if mode == AddUpper {
			first = min(i, width)
		}
		row := c[i*ldc+first : i*ldc+width]
		if mode == Set {
			clear(row)
		}
		for k, picked := range pick {
			addScaled(row, b[k*ldb+first:], a[int(picked)*lda+i])
		}
	}
}

func addRowsPlain(y, a []float64, lda int, x []float64, width int) {
	for k, factor := range x {
		addScaled(y[:width], a[k*lda:], factor)
	}
}

func addDotsPlain(y, a []float64, lda int, x []float64, width int) {
	x = x[:width]
	for k := range y {
		var sum float64
		for j, value := range a[k*lda:][:width] {
			sum += value * x[j]
		}
		y[k] += sum
	}
}

func combinePlain(dst []float64, ld int, src []float64, p Program, values []float64, width int) {
	var room [64]float64
	for len(p) > 0 {
		row, factor, terms := dst[int(p[0])*ld:][:width], values[p[1]], p[3:3+2*p[2]]
		for first := 0; first < width; first += len(room) {
			sums := room[:min(len(room), width-first)]
			clear(sums)
			for t := 0; t < len(terms); t += 2 {
				addScaled(sums, src[int(terms[t])+first:], values[terms[t+1]])
			}
			for j, sum := range sums {
				row[first+j] = factor * sum
			}
		}
		p = p[3+len(terms):]
	}
}

func eliminatePlain(c []float64, ldc int, column, pivotRow, scaled []float64, factor float64) {
	for j, value := range pivotRow[:len(scaled)] {
		scaled[j] = factor * value
	}
	for i, value := range column {
		addScaled(c[i*ldc:][:len(scaled)], scaled, value)
	}
}
