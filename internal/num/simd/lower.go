package simd

// node is one value of the graph that a tape is lowered to. Its arguments come before it.
type node struct {
	op        Op
	arity     uint8
	scalar    bool     // the same for all points
	arg       [3]int32 // nodes
	index     int32    // of the number, column, call or result
	sinCos    int32    // the node that applies sinCos to this one, if any
	broadcast int32    // likewise
}

// graph is a tape in the operations of the machine. Node 0 stands for none.
type graph struct {
	nodes    []node
	callArgs [][]int32 // by index of Tape.Calls
	outputs  []int32

	poll  func()
	ticks int
}

func (g *graph) tick() {
	g.ticks++
	if g.ticks%(1<<14) == 0 {
		g.poll()
	}
}

func (g *graph) args(i int32) []int32 {
	n := &g.nodes[i]
	if n.op == Call {
		return g.callArgs[n.index]
	}
	return n.arg[:n.arity]
}

// lowering turns a tape into a graph.
type lowering struct {
	graph
	tape   *Tape
	uses   []int32 // by instruction: how often those that are needed take it
	nodeOf []int32 // by instruction
}

// lower drops the instructions that no output needs, finds the scalars and fuses what the machine does in one step.
func lower(t *Tape, poll func()) *graph {
	l := &lowering{tape: t, nodeOf: make([]int32, len(t.Code))}
	l.poll = poll
	live := l.countUses()
	l.nodes = make([]node, 1, live+live/8+2*len(t.Outputs)+8)
	l.callArgs = make([][]int32, len(t.Calls))
	for i, c := range t.Code {
		if l.uses[i] > 0 {
			l.nodeOf[i] = l.instruction(c)
		}
	}
	l.outputs = make([]int32, len(t.Outputs))
	for k, o := range t.Outputs {
		l.outputs[k] = l.add(node{op: output, arity: 1, arg: [3]int32{l.vector(l.nodeOf[o])}, index: int32(k)})
	}
	return &l.graph
}

// countUses returns the number of instructions that are needed.
func (l *lowering) countUses() (live int) {
	t := l.tape
	l.uses = make([]int32, len(t.Code))
	for _, o := range t.Outputs {
		l.uses[o]++
	}
	for i := len(t.Code) - 1; i >= 0; i-- {
		if l.uses[i] == 0 {
			continue
		}
		l.tick()
		live++
		c := t.Code[i]
		args := []int32{c.A, c.B, c.C}[:c.Op.arity()]
		if c.Op == Call {
			args = t.Calls[c.A].Args
		}
		for _, a := range args {
			l.uses[a]++
		}
	}
	return live
}

func (l *lowering) instruction(c Instruction) int32 {
	switch c.Op {
	case Number:
		return l.add(node{op: Number, scalar: true, index: c.A})
	case Input:
		return l.add(node{op: Input, scalar: l.tape.Scalar[c.A], index: c.A})
	case Call:
		return l.call(c.A)
	case Result:
		return l.result(l.nodeOf[c.A], c.B)
	case Add, Sub:
		return l.sum(c)
	case Mul:
		return l.product(l.nodeOf[c.A], l.nodeOf[c.B])
	case Pow:
		return l.power(l.nodeOf[c.A], l.nodeOf[c.B])
	case Sin:
		return l.result(l.sinCos(l.nodeOf[c.A]), 0)
	case Cos:
		return l.result(l.sinCos(l.nodeOf[c.A]), 1)
	case Tan:
		both := l.sinCos(l.nodeOf[c.A])
		return l.apply(Div, l.result(both, 0), l.result(both, 1))
	}
	args := []int32{c.A, c.B, c.C}[:c.Op.arity()]
	for k, a := range args {
		args[k] = l.nodeOf[a]
	}
	return l.apply(c.Op, args...)
}

func (l *lowering) add(n node) int32 {
	l.tick()
	l.nodes = append(l.nodes, n)
	return int32(len(l.nodes) - 1)
}

func (l *lowering) apply(op Op, args ...int32) int32 {
	n := node{op: op, arity: uint8(len(args)), scalar: l.prepare(op, args)}
	copy(n.arg[:], args)
	return l.add(n)
}

// prepare reports whether all of args are scalars. If not, it broadcasts those that op cannot take as they are.
func (l *lowering) prepare(op Op, args []int32) (scalar bool) {
	scalar = true
	for _, a := range args {
		scalar = scalar && l.nodes[a].scalar
	}
	if !scalar && !op.takesScalars() {
		for k, a := range args {
			args[k] = l.vector(a)
		}
	}
	return scalar
}

// vector returns a node that has the value of a at each point.
func (l *lowering) vector(a int32) int32 {
	if !l.nodes[a].scalar {
		return a
	}
	if l.nodes[a].broadcast == 0 {
		b := l.add(node{op: broadcast, arity: 1, arg: [3]int32{a}})
		l.nodes[a].broadcast = b
	}
	return l.nodes[a].broadcast
}

func (l *lowering) call(index int32) int32 {
	args := make([]int32, len(l.tape.Calls[index].Args))
	for k, a := range l.tape.Calls[index].Args {
		args[k] = l.nodeOf[a]
	}
	l.callArgs[index] = args
	return l.addWithResults(node{op: Call, scalar: l.prepare(Call, args), index: index}, l.tape.Calls[index].Outputs)
}

func (l *lowering) sinCos(a int32) int32 {
	if l.nodes[a].sinCos == 0 {
		both := l.addWithResults(node{op: sinCos, arity: 1, scalar: l.nodes[a].scalar, arg: [3]int32{a}}, 2)
		l.nodes[a].sinCos = both
	}
	return l.nodes[a].sinCos
}

// addWithResults adds a node that has several values, and right after it one Result for each.
func (l *lowering) addWithResults(n node, results int) int32 {
	parent := l.add(n)
	for k := range int32(results) {
		l.add(node{op: Result, arity: 1, scalar: n.scalar, arg: [3]int32{parent}, index: k})
	}
	return parent
}

func (*graph) result(parent, k int32) int32 { return parent + 1 + k }

func (l *lowering) product(a, b int32) int32 {
	if a == b {
		return l.apply(square, a)
	}
	return l.apply(Mul, a, b)
}

// power multiplies out the commonest exponents.
func (l *lowering) power(base, exponent int32) int32 {
	if e := l.nodes[exponent]; e.op == Number {
		switch l.tape.Numbers[e.index] {
		case 2:
			return l.apply(square, base)
		case 3:
			return l.apply(Mul, l.apply(square, base), base)
		}
	}
	return l.apply(Pow, base, exponent)
}

// sum lowers an Add or a Sub. It takes in a negated term, and a product that nothing else uses.
func (l *lowering) sum(c Instruction) int32 {
	code, subtract := l.tape.Code, c.Op == Sub
	left, right := c.A, c.B
	if !subtract && code[left].Op == Neg {
		left, right = right, left
	}
	onlyUse := l.uses[right] == 1
	if code[right].Op == Neg {
		right = code[right].A
		subtract = !subtract
		onlyUse = onlyUse && l.uses[right] == 1
	}
	a, b := l.nodeOf[left], l.nodeOf[right]
	x, y := l.nodes[a], l.nodes[b]
	op, withLeft, withRight := Add, mulAdd, mulAdd
	if subtract {
		op, withLeft, withRight = Sub, mulSub, negMulAdd
	}
	switch {
	case y.op == Mul && !y.scalar && onlyUse:
		return l.apply(withRight, y.arg[0], y.arg[1], a)
	case x.op == Mul && !x.scalar && l.uses[left] == 1:
		return l.apply(withLeft, x.arg[0], x.arg[1], b)
	}
	return l.apply(op, a, b)
}
