package horizon

// move connects a column of a function with one number in each stage.
type move struct {
	column []float64
	at     int
}

func gather(moves []move, from []float64, stride int) {
	for _, m := range moves {
		for k := range m.column {
			m.column[k] = from[m.at+k*stride]
		}
	}
}

// scatter takes four stages at a time, whose records stay in the cache while it goes through the moves.
func scatter(moves []move, to []float64, stride int) {
	if len(moves) == 0 {
		return
	}
	first, count := 0, len(moves[0].column)
	for ; first+4 <= count; first += 4 {
		a := to[first*stride:][:stride]
		b, c, d := to[(first+1)*stride:][:stride], to[(first+2)*stride:][:stride], to[(first+3)*stride:][:stride]
		for i := range moves {
			m := &moves[i]
			values, at := (*[4]float64)(m.column[first:first+4]), m.at
			a[at], b[at], c[at], d[at] = values[0], values[1], values[2], values[3]
		}
	}
	for ; first < count; first++ {
		for i := range moves {
			to[first*stride+moves[i].at] = moves[i].column[first]
		}
	}
}

func scatterAdd(moves []move, to []float64, stride int) {
	for _, m := range moves {
		at := m.at
		for _, value := range m.column {
			to[at] += value
			at += stride
		}
	}
}
