// Package syntax parses the expressions of a problem file into trees. It knows nothing of what the names mean.
//
//	comparison = sum { ("==" | "!=" | "<" | "<=" | ">" | ">=") sum }
//	sum        = product { ("+" | "-") product }
//	product    = signed { ("*" | ".*" | "/" | "./") signed }
//	signed     = ("+" | "-") signed | postfix [ ("^" | ".^") signed ]
//	postfix    = primary { "[" subscript { "," subscript } "]" | "." name | ".at(" sum ")" }
//	subscript  = comparison | [ sum ] ":" [ sum ] [ ":" [ sum ] ]
//	primary    = number | name | name "(" list ")" | "(" comparison ")" | "[" list "]"
//	list       = item { "," item }
//	item       = comparison [ loop { loop | "if" comparison } ]
//	loop       = "for" name "in" sum
package syntax

import (
	"fmt"
	"slices"
	"strings"
)

// Limits on one expression.
const (
	MaxNesting = 100
	MaxLength  = 1 << 18 // bytes
)

// Kind says what a node is.
type Kind uint8

// The kinds of node.
const (
	Number     Kind = iota // Value
	Name                   // Path, the parts between the dots
	Call                   // Path[0] of Args
	List                   // Args
	Index                  // Args[0] at Args[1:]
	Negation               // Args[0]
	Chain                  // Args joined from the left by Operators
	Comparison             // Args with Operators between
	Slice                  // Args are the start, the stop and the step
	Omitted                // a part of a Slice
	Generator              // Args[0] for the clauses Args[1:], each a Loop or a condition
	Loop                   // Path[0] in Args[0]
	Sample                 // the name in Path at the time Args[0]
)

// Node is part of an expression.
type Node struct {
	Kind      Kind
	At        int // the byte at which it starts
	Value     float64
	Path      []string
	Args      []*Node
	Operators []Operator
}

// Operator is a sign in its plain spelling, and its place.
type Operator struct {
	Sign string
	At   int
	// AfterDot marks the * of 2.*y, which may have been meant as .*
	AfterDot bool
}

// Error is a fault at a byte of the expression.
type Error struct {
	At      int
	Message string
}

func (e *Error) Error() string { return e.Message }

type parser struct {
	text            string
	next, depth     int
	token, previous token
	byElement       bool // an operator with a dot has been met
	err             *Error
}

// Parse reads an expression or a relation.
func Parse(text string) (*Node, *Error) {
	if len(text) > MaxLength {
		return nil, &Error{Message: fmt.Sprintf("the expression is longer than the limit of %d bytes; "+
			"split it into lets", MaxLength)}
	}
	p := parser{text: text}
	p.advance()
	tree := p.comparison()
	if p.token.kind != tokenEnd {
		p.unexpected()
	}
	if p.err != nil {
		return nil, p.err
	}
	return tree, nil
}

func (p *parser) fail(at int, format string, args ...any) {
	if p.err == nil {
		p.err = &Error{At: at, Message: fmt.Sprintf(format, args...)}
	}
	p.token = token{at: at}
}

func (p *parser) sees(signs ...string) bool {
	return p.token.kind == tokenSign && slices.Contains(signs, p.token.text)
}

func (p *parser) accept(sign string) bool {
	found := p.sees(sign)
	if found {
		p.advance()
	}
	return found
}

func (p *parser) comparison() *Node {
	return p.chain(Comparison, p.sum, "==", "!=", "<", "<=", ">", ">=")
}
func (p *parser) sum() *Node     { return p.chain(Chain, p.product, "+", "-") }
func (p *parser) product() *Node { return p.chain(Chain, p.signed, "*", ".*", "/") }

// chain keeps a long sum flat, so that the depth of a tree is its nesting and not its length.
func (p *parser) chain(kind Kind, operand func() *Node, signs ...string) *Node {
	first := operand()
	if !p.sees(signs...) {
		return first
	}
	n := &Node{Kind: kind, At: first.At, Args: []*Node{first}}
	for p.sees(signs...) {
		afterDot := p.previous.kind == tokenNumber && p.text[p.token.at-1] == '.'
		n.Operators = append(n.Operators, Operator{p.token.text, p.token.at, afterDot})
		p.advance()
		n.Args = append(n.Args, operand())
	}
	return n
}

func binary(left *Node, sign string, at int, right *Node) *Node {
	return &Node{Kind: Chain, At: left.At, Args: []*Node{left, right}, Operators: []Operator{{Sign: sign, At: at}}}
}

func (p *parser) deepen() {
	if p.depth++; p.depth > MaxNesting {
		p.fail(p.token.at, "the expression nests deeper than the limit of %d; split it into lets", MaxNesting)
	}
}

func (p *parser) signed() *Node {
	defer func(depth int) { p.depth = depth }(p.depth)
	p.deepen()
	at := p.token.at
	if p.accept("-") {
		return &Node{Kind: Negation, At: at, Args: []*Node{p.signed()}}
	}
	if p.accept("+") {
		return p.signed()
	}
	base := p.postfix()
	at = p.token.at
	switch {
	case p.accept("^"):
		return binary(base, "^", at, p.signed())
	case p.token.kind == tokenSuperscript:
		base = binary(base, "^", at, &Node{Kind: Number, At: at, Value: p.token.value})
		p.advance()
	}
	return base
}

func (p *parser) postfix() *Node {
	n := p.primary()
	for p.sees("[", ".", "°") {
		p.deepen()
		sign := p.token
		p.advance()
		switch sign.text {
		case "[":
			n = &Node{Kind: Index, At: n.At, Args: append([]*Node{n}, p.list(sign, "]", p.subscript)...)}
		case ".":
			p.selector(n)
		default:
			n = binary(n, "*", sign.at, &Node{Kind: Name, At: sign.at, Path: []string{"deg"}})
		}
	}
	return n
}

// selector reads the name after a dot. It goes to the name before any index, so r[0].final is r.final[0].
func (p *parser) selector(n *Node) {
	for n.Kind == Index {
		n = n.Args[0]
	}
	switch {
	case p.token.kind != tokenName:
		p.fail(p.previous.at, "expected a name after the dot, as in x.final")
	case n.Kind != Name:
		p.fail(p.previous.at, "only a name can take .%s; give the expression a name in [let]", p.token.text)
	default:
		name := p.token.text
		p.advance()
		switch open := p.token; {
		case !p.accept("("):
			n.Path = append(n.Path, name)
		case name == "at":
			n.Kind, n.Args = Sample, p.list(open, ")", p.sum)
		default:
			p.fail(n.At, "functions take no prefix: write %s(...), not %s.%[1]s(...)", name, strings.Join(n.Path, "."))
		}
	}
}

func (p *parser) primary() *Node {
	first := p.token
	n := &Node{At: first.at, Value: first.value}
	switch {
	case first.kind == tokenNumber:
		p.advance()
	case first.kind == tokenName:
		n.Kind, n.Path = Name, []string{first.text}
		p.advance()
		if open := p.token; p.accept("(") {
			n.Kind, n.Args = Call, p.list(open, ")", p.item)
		}
	case p.accept("("):
		n = p.comparison()
		p.close(first, ")")
	case p.accept("["):
		n.Kind, n.Args = List, p.list(first, "]", p.item)
	case first.kind == tokenEnd && p.previous.kind == tokenEnd:
		p.fail(0, "the expression is empty")
	case first.kind == tokenEnd:
		p.fail(first.at, "expected a value after %s", p.previous.text)
	default:
		p.fail(first.at, "expected a value, not %s", first.text)
	}
	return n
}

func (p *parser) list(open token, closing string, item func() *Node) []*Node {
	var items []*Node
	for !p.sees(closing) {
		items = append(items, item())
		if !p.accept(",") {
			break
		}
	}
	p.close(open, closing)
	return items
}

func (p *parser) close(open token, closing string) {
	switch {
	case p.accept(closing):
	case p.token.kind == tokenEnd || p.sees(")", "]"):
		p.fail(open.at, "this %s is never closed", open.text)
	default:
		p.unexpected()
	}
}

// unexpected explains a token that stands where an operator or the end should.
func (p *parser) unexpected() {
	found, before := p.token, p.previous
	switch {
	case p.sees("="):
		p.fail(found.at, "unexpected =; write == for an equality")
	case p.sees(",") && before.kind == tokenNumber:
		p.fail(found.at, "unexpected comma; write a decimal point as in 1.5, and a vector as in [1, 5]")
	case p.sees(")", "]"):
		p.fail(found.at, "this %s closes nothing", found.text)
	case found.text == "and" || found.text == "or":
		p.fail(found.at, "unexpected %s; %s", found.text, nestedIfHint)
	case p.sees(":"):
		p.fail(found.at, "unexpected colon; write a slice as in x[1:3], and a range as in range(1, 3)")
	case found.text == "for":
		p.fail(found.at, "a loop goes in brackets, as in [x[i] for i in range(n)] or sum(x[i] for i in range(n))")
	case found.text == "if" || found.text == "else":
		p.fail(found.at, "unexpected %s; write if(a < b, x, y)", found.text)
	case before.kind == tokenName && (found.kind == tokenName || found.kind == tokenNumber):
		p.fail(found.at, "an operator is missing before %s; write %[2]s*%[1]s for a product, or %[2]s(%[1]s) for a function", found.text, before.text)
	case found.kind == tokenName || found.kind == tokenNumber || p.sees("("):
		p.fail(found.at, "an operator is missing before %s; for a product write %[2]s*%[1]s", found.text, before.text)
	default:
		p.fail(found.at, "unexpected %s", found.text)
	}
}
