package await

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestWorkIsGivenUpOnlyAfterItsGrace(t *testing.T) {
	const limit = time.Second
	for length, want := range map[time.Duration]error{
		limit / 2: nil, limit + Grace/2: nil, time.Hour: context.DeadlineExceeded,
	} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			ctx, cancel := Limit(t.Context(), began, limit)
			defer cancel()
			err := Do(ctx, func() error {
				time.Sleep(length)
				return nil
			})
			if took := time.Since(began); !errors.Is(err, want) || took != min(length, limit+Grace) {
				t.Errorf("work of %v gives %v after %v", length, err, took)
			}
			time.Sleep(length)
		})
	}
}
