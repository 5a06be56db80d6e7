package cache

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ocnlp/ocnlp/internal/num/await"
)

const (
	// patience is how long to wait for another process that is writing.
	patience = 30 * time.Second
	// attemptTime is how long SQLite itself waits for a lock. Nothing can end that wait, so it is short and repeated.
	attemptTime = 2 * time.Millisecond
)

// wait is the waiting of one request for other processes. It ends soon after its context, and not at once, so that
// processes that are stopped together can still store their runs in turn.
type wait struct {
	ctx     context.Context
	began   time.Time
	stopped time.Time // when the context was first seen to have ended
}

func newWait(ctx context.Context) *wait {
	w := &wait{ctx: ctx, began: time.Now()}
	if ctx.Err() != nil {
		w.stopped = w.began
	}
	return w
}

// retry makes an attempt again and again while the database is locked.
func (w *wait) retry(attempt func() error) error {
	for {
		err := attempt()
		if !isBusy(err) && !errors.Is(err, errLocked) {
			return err
		}
		if w.stopped.IsZero() && w.ctx.Err() != nil {
			w.stopped = time.Now()
		}
		switch {
		case !w.stopped.IsZero() && time.Since(w.stopped) > await.Grace:
			return stoppedWaiting{w.ctx.Err()}
		case time.Since(w.began) > patience:
			return errKeptLocked
		}
		time.Sleep(attemptTime)
	}
}

var (
	errLocked     = errors.New("another program has it locked")
	errKeptLocked = fmt.Errorf("another program has kept it locked for %v", patience)
)

// stoppedWaiting matches the error of the context that ended a wait.
type stoppedWaiting struct{ cause error }

func (s stoppedWaiting) Unwrap() error { return s.cause }

func (s stoppedWaiting) Error() string {
	if errors.Is(s.cause, context.DeadlineExceeded) {
		return "another program has it locked, and the time limit ended the wait"
	}
	return "another program has it locked, and the wait was interrupted"
}
