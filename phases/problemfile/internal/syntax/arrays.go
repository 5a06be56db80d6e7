package syntax

import "slices"

// Uses calls visit with each Name and Call in the tree, but for the names that bound or one of its own loops defines.
func (n *Node) Uses(bound []string, visit func(*Node)) {
	switch {
	case n.Kind == Generator:
		for _, clause := range n.Args[1:] {
			clause.Uses(bound, visit)
			if clause.Kind == Loop {
				bound = append(slices.Clip(bound), clause.Path[0])
			}
		}
		n.Args[0].Uses(bound, visit)
		return
	case n.Kind == Call, n.Kind == Name && !slices.Contains(bound, n.Path[0]):
		visit(n)
	}
	for _, arg := range n.Args {
		arg.Uses(bound, visit)
	}
}

// seesWord finds for, in and if. They stand where no name could, so they need not be reserved.
func (p *parser) seesWord(word string) bool { return p.token.kind == tokenName && p.token.text == word }

func (p *parser) item() *Node {
	value := p.comparison()
	if !p.seesWord("for") {
		return value
	}
	defer func(depth int) { p.depth = depth }(p.depth)
	n := &Node{Kind: Generator, At: value.At, Args: []*Node{value}}
	for p.seesWord("for") || p.seesWord("if") {
		isLoop := p.seesWord("for")
		p.deepen()
		p.advance()
		if isLoop {
			n.Args = append(n.Args, p.loop())
		} else {
			n.Args = append(n.Args, p.comparison())
		}
	}
	return n
}

func (p *parser) loop() *Node {
	name := p.token
	p.advance()
	if name.kind != tokenName || !p.seesWord("in") {
		p.fail(name.at, "a loop takes one name, as in for i in range(n)")
	}
	p.advance()
	return &Node{Kind: Loop, At: name.at, Path: []string{name.text}, Args: []*Node{p.sum()}}
}

func (p *parser) subscript() *Node {
	part := func() *Node {
		if p.sees(":", ",", "]") {
			return &Node{Kind: Omitted, At: p.token.at}
		}
		return p.sum()
	}
	start := &Node{Kind: Omitted, At: p.token.at}
	if !p.sees(":") {
		start = p.comparison()
	}
	if !p.accept(":") {
		return start
	}
	stop := part()
	step := &Node{Kind: Omitted, At: p.token.at}
	if p.accept(":") {
		step = part()
	}
	return &Node{Kind: Slice, At: start.At, Args: []*Node{start, stop, step}}
}
