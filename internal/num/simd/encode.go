package simd

// encoder writes the instructions for nodes in a given order, and gives their values slots.
type encoder struct {
	*graph
	tape    *Tape
	program *Program
	slot    []int32 // by node; for a scalar, its index among the scalars
	reads   []int32 // by node: how often its slot is still to be read
	free    []int32 // slots
	hoisted bool    // the nodes are scalars, which then play the part of slots
}

// placeScalars gives each scalar a place of its own, so that it lasts for a whole run.
func (e *encoder) placeScalars(order []int32) {
	p := e.program
	p.scalars = make([]float64, 1+len(order))
	for k, i := range order {
		e.slot[i] = int32(1 + k)
		if n := &e.nodes[i]; n.op == Number {
			p.scalars[1+k] = e.tape.Numbers[n.index]
		}
	}
}

func (e *encoder) encode(order []int32) []instruction {
	e.chainOperands(order)
	code := make([]instruction, 0, len(order)+1)
	for _, i := range order {
		e.tick()
		if op := e.nodes[i].op; op != Number && op != Result {
			code = append(code, e.instruction(i))
		}
	}
	return append(code, instruction{code: halt.code()})
}

// chainOperands makes the value that the accumulator holds the first argument where it can, and then replaces it by
// node 0. It counts the reads of slots that remain.
func (e *encoder) chainOperands(order []int32) {
	var held int32
	for _, i := range order {
		e.tick()
		n := &e.nodes[i]
		if n.op == Number || n.op == Result {
			continue
		}
		e.arrange(n, held)
		first, inRegisters := n.arg[0], n.op.inRegisters()
		if first == held && inRegisters {
			n.arg[0] = 0
		}
		for _, a := range e.args(i) {
			e.reads[a]++
		}
		switch {
		case n.op == output:
			held = first
		case inRegisters:
			held = i
		default:
			held = 0
		}
	}
}

// swapped gives the operation that has the same value with its first two arguments exchanged.
var swapped = [halt]Op{
	Add: Add, Mul: Mul, Sub: subFrom, Div: divInto, Min: Min, Max: Max, Equal: Equal,
	mulAdd: mulAdd, mulSub: mulSub, negMulAdd: negMulAdd,
}

// rotated gives the multiply-add that has the same value with its last argument moved to the front.
var rotated = [halt]Op{mulAdd: addMul, mulSub: mulSubFrom, negMulAdd: subMul}

// arrange reorders the arguments of n so that the first is no scalar, and is the held node if that is among them.
func (e *encoder) arrange(n *node, held int32) {
	if swapped[n.op] != Number && (n.arg[1] == held || e.isScalarOperand(n.arg[0])) {
		n.op, n.arg[0], n.arg[1] = swapped[n.op], n.arg[1], n.arg[0]
	}
	if rotated[n.op] != Number && n.arg[2] == held && n.arg[0] != held {
		n.op = rotated[n.op]
		n.arg = [3]int32{held, n.arg[0], n.arg[1]}
	}
}

func (e *encoder) isScalarOperand(i int32) bool { return e.nodes[i].scalar && !e.hoisted }

func (e *encoder) instruction(i int32) instruction {
	n := &e.nodes[i]
	c := instruction{code: n.op.code(), a: e.slot[n.arg[0]], b: e.slot[n.arg[1]], c: e.slot[n.arg[2]]}
	if e.isScalarOperand(n.arg[1]) {
		c.code |= scalarB
	}
	if e.isScalarOperand(n.arg[2]) {
		c.code |= scalarC
	}
	switch n.op {
	case Input, output:
		c.b = n.index
	case broadcast:
		c.code, c.a, c.b = c.code|scalarB, 0, c.a
	case sinCos:
		c.d, c.c = e.allocate(e.result(i, 0)), e.allocate(e.result(i, 1))
	case Call:
		c.b = e.call(i)
	}
	if n.op.inRegisters() {
		e.release(i)
		c.d = e.allocate(i)
		return c
	}
	// These must not overwrite their arguments, which Go may have to read after the assembly.
	if n.op != sinCos && n.op != Call {
		c.d = e.allocate(i)
	}
	e.release(i)
	return c
}

func (e *encoder) call(i int32) int32 {
	external := e.tape.Calls[e.nodes[i].index]
	c := call{eval: external.Eval}
	for _, a := range e.args(i) {
		c.args = append(c.args, e.slot[a])
	}
	for k := range int32(external.Outputs) {
		c.results = append(c.results, e.allocate(e.result(i, k)))
	}
	e.program.calls = append(e.program.calls, c)
	return int32(len(e.program.calls) - 1)
}

// allocate returns the slot for node i, or 0 if nothing reads it. The slot freed last is the likeliest to be in cache.
func (e *encoder) allocate(i int32) int32 {
	switch {
	case e.hoisted || e.reads[i] == 0:
	case len(e.free) > 0:
		e.slot[i] = e.free[len(e.free)-1]
		e.free = e.free[:len(e.free)-1]
	default:
		e.slot[i] = int32(e.program.slots)
		e.program.slots++
	}
	return e.slot[i]
}

// release frees the slots that node i is the last to read.
func (e *encoder) release(i int32) {
	for _, a := range e.args(i) {
		e.reads[a]--
		if e.reads[a] == 0 && a != 0 && !e.nodes[a].scalar {
			e.free = append(e.free, e.slot[a])
		}
	}
}
