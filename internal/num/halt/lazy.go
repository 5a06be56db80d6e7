package halt

import (
	"sync"
	"sync/atomic"
)

// Lazy is a value that is built once, on first use. Unlike [sync.Once], it starts again if the building is halted.
type Lazy[T any] struct {
	building sync.Mutex
	value    atomic.Pointer[T]
}

// Get returns the value, and builds it if there is none yet.
func (l *Lazy[T]) Get(build func() *T) *T {
	if built := l.value.Load(); built != nil {
		return built
	}
	return l.build(build)
}

func (l *Lazy[T]) build(build func() *T) *T {
	l.building.Lock()
	defer l.building.Unlock()
	if l.value.Load() == nil {
		l.value.Store(build())
	}
	return l.value.Load()
}
