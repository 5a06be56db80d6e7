package memory

// Program is the size of a nonlinear program, as it is known before that is built.
type Program struct {
	Variables, Constraints int64
	// Nonzeros counts, at each point of the mesh, the terms of the differentiation matrix, twice the entries of the
	// model's Jacobian, and those of its Hessian.
	Nonzeros int64
}

// The figures are fitted from above to the peaks of models with 1 to 30 states and 1 to 60 points in an interval, with a
// quarter on top for garbage.
const (
	fixedBytes         = 64 << 20
	unknownBytes       = 320 // for a variable or a constraint
	newtonNonzeroBytes = 72
	ipoptNonzeroBytes  = 170
)

// Newton estimates the most bytes that it takes to build the program, solve it by newton and read the answer. The dense
// blocks of hundreds of states come on top, and newton checks those itself once it knows them.
func (p Program) Newton() int64 { return p.bytes(newtonNonzeroBytes) }

// Ipopt is [Program.Newton] for IPOPT with MUMPS.
func (p Program) Ipopt() int64 { return p.bytes(ipoptNonzeroBytes) }

func (p Program) bytes(perNonzero int64) int64 {
	bytes := unknownBytes*(p.Variables+p.Constraints) + perNonzero*p.Nonzeros
	return bytes + min(bytes, fixedBytes) // so that a small program stays too small to be checked
}
