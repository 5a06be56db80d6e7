package simd

import "math"

// The twins in Go of the assembly for a block and for one point.

type block = [blockSize]float64

// passBlock runs f.code for a block. Its accumulator is whichever slot was written or loaded last.
func (m *Machine) passBlock(f *frame) {
	slot := func(i int32) *block { return (*block)(f.slots[int(i)*blockSize:]) }
	operand := func(i int32, scalar opcode, spread *block) *block {
		if scalar == 0 {
			return slot(i)
		}
		fill(spread, f.scalars[i])
		return spread
	}
	a := slot(0)
	for i := range f.code[:len(f.code)-1] {
		c := &f.code[i]
		if c.a != 0 {
			a = slot(c.a)
		}
		d := slot(c.d)
		switch op := c.code.op(); {
		case op == output:
			if column := f.out[c.b]; len(column) > 0 {
				copy(column[f.first:], a[:f.count])
			}
			continue
		case op == Input && len(f.in[c.b]) == 0:
			fill(d, math.NaN())
		case op == Input:
			copy(d[:f.count], f.in[c.b][f.first:])
		case op == broadcast:
			fill(d, f.scalars[c.b])
		case op.inRegisters():
			m.arithmetic(op, f.count, d, a, operand(c.b, c.code&scalarB, &m.spread[0]), operand(c.c, c.code&scalarC, &m.spread[1]))
		default:
			m.byPoint(f, c, false)
		}
		a = d
	}
}

func fill(d *block, x float64) {
	for i := 0; i <= blockSize-4; i += 4 {
		d[i], d[i+1], d[i+2], d[i+3] = x, x, x, x
	}
}

// arithmetic computes an operation on the accumulator for at least count points. The commonest go four at a time.
func (m *Machine) arithmetic(op Op, count int, d, a, b, c *block) {
	switch op {
	case subFrom:
		op, a, b = Sub, b, a
	case divInto:
		op, a, b = Div, b, a
	case square:
		op, b = Mul, a
	case addMul:
		op, a, c = mulAdd, c, a
	case subMul:
		op, a, c = negMulAdd, c, a
	case mulSubFrom:
		op, a, c = mulSub, c, a
	}
	if m.neon && arithmeticNEON(op, count, d, a, b, c) {
		return
	}
	last := min(count-1, blockSize-4)
	switch op {
	case Add:
		for i := 0; i <= last; i += 4 {
			d[i], d[i+1], d[i+2], d[i+3] = a[i]+b[i], a[i+1]+b[i+1], a[i+2]+b[i+2], a[i+3]+b[i+3]
		}
	case Sub:
		for i := 0; i <= last; i += 4 {
			d[i], d[i+1], d[i+2], d[i+3] = a[i]-b[i], a[i+1]-b[i+1], a[i+2]-b[i+2], a[i+3]-b[i+3]
		}
	case Mul:
		for i := 0; i <= last; i += 4 {
			d[i], d[i+1], d[i+2], d[i+3] = a[i]*b[i], a[i+1]*b[i+1], a[i+2]*b[i+2], a[i+3]*b[i+3]
		}
	case mulAdd:
		for i := 0; i <= last; i += 4 {
			d[i], d[i+1] = fma(a[i], b[i], c[i]), fma(a[i+1], b[i+1], c[i+1])
			d[i+2], d[i+3] = fma(a[i+2], b[i+2], c[i+2]), fma(a[i+3], b[i+3], c[i+3])
		}
	case mulSub:
		for i := range d[:count] {
			d[i] = fma(a[i], b[i], -c[i])
		}
	case negMulAdd:
		for i := range d[:count] {
			d[i] = fma(-a[i], b[i], c[i])
		}
	default:
		for i := range d[:count] {
			d[i] = op.compute(a[i], b[i], c[i])
		}
	}
}

// passPoint runs f.code for one point.
func (m *Machine) passPoint(f *frame) {
	slots, operands := f.slots, [2][]float64{f.slots, f.scalars}
	var a float64
	for i := range f.code[:len(f.code)-1] {
		c := &f.code[i]
		if c.a != 0 {
			a = slots[c.a]
		}
		switch op := c.code.op(); {
		case op == output:
			if column := f.out[c.b]; len(column) > 0 {
				column[f.first] = a
			}
		case op == Input && len(f.in[c.b]) == 0:
			a = math.NaN()
		case op == Input:
			a = f.in[c.b][f.first]
		case op.inRegisters():
			a = op.compute(a, operands[c.code&scalarB][c.b], operands[c.code&scalarC/scalarC][c.c])
		default:
			m.byPoint(f, c, false)
			continue
		}
		slots[c.d] = a
	}
}

// compute returns the value of an operation on the accumulator.
func (op Op) compute(a, b, c float64) float64 {
	switch op {
	case Add:
		return a + b
	case Sub:
		return a - b
	case subFrom:
		return b - a
	case Mul:
		return a * b
	case square:
		return a * a
	case Div:
		return a / b
	case divInto:
		return b / a
	case Neg:
		return -a
	case mulAdd:
		return fma(a, b, c)
	case mulSub:
		return fma(a, b, -c)
	case negMulAdd:
		return fma(-a, b, c)
	case addMul:
		return fma(b, c, a)
	case subMul:
		return fma(-b, c, a)
	case mulSubFrom:
		return fma(b, c, -a)
	case broadcast:
		return b
	}
	return op.apply(a, b, c)
}
