package textfile

import (
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

var stampPattern = sync.OnceValue(func() *regexp.Regexp {
	const (
		date  = `(\d{1,4})([-/.])(\d{1,2})[-/.](\d{1,4})`
		clock = `(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?i:([ap])\.?m\.?)? ?(Z|UTC|[+-]\d\d:?\d\d)?`
	)
	return regexp.MustCompile(`^(?:` + date + `)?(?:(?:^|T|,? +)` + clock + `)?$`)
})

// The groups of the pattern.
const (
	firstPart = 1 + iota
	dateMark
	middlePart
	lastPart
	hourPart
	minutePart
	secondPart
	halfPart
	zonePart
)

// IsStamp reports whether the cell looks like a date, a clock time, or both.
func (c Cell) IsStamp() bool {
	return len(c.Text) > 3 && !isPlainDecimal(c.Text) && stampPattern().MatchString(c.Text)
}

func isPlainDecimal(text string) bool {
	return strings.Trim(text, "0123456789.") == "" && strings.Count(text, ".") < 2
}

// Stamps returns dates or clock times as seconds from some origin, and whether they have dates. A time without seconds is hours and
// minutes. The cells together must show whether the day or the month comes first, unless it is ISO's order or has points.
func Stamps(cells []Cell) (seconds []float64, dated bool, err error) {
	parts := make([][]string, len(cells))
	for i, cell := range cells {
		if !cell.IsStamp() {
			return nil, false, cell.Errorf("%.40q is no date or clock time, as others in its column are; write it like 2024-03-31 14:05", cell.Text)
		}
		parts[i] = stampPattern().FindStringSubmatch(cell.Text)
		if (parts[i][firstPart] == "") != (parts[0][firstPart] == "") || (parts[i][zonePart] == "") != (parts[0][zonePart] == "") {
			return nil, false, cell.Errorf("%.40q and %.40q must both have a date or a time zone, or neither", cell.Text, cells[0].Text)
		}
	}
	seconds, bad := readStamps(parts, true)
	other, otherBad := readStamps(parts, false)
	switch {
	case bad >= 0 && otherBad >= 0:
		cell := cells[max(bad, otherBad)]
		return nil, false, cell.Errorf("%.40q is no valid date or time, in the order of the others; write it like 2024-03-31 14:05", cell.Text)
	case bad >= 0:
		seconds = other
	case otherBad < 0:
		for i := range seconds {
			if seconds[i]-seconds[0] != other[i]-other[0] {
				return nil, false, cells[i].Errorf("in %s the day or the month could come first; write it like 2024-03-31", cells[i].Text)
			}
		}
	}
	return seconds, parts[0][firstPart] != "", nil
}

// readStamps also returns the index of the first that is not valid, or -1.
func readStamps(parts [][]string, dayFirst bool) (seconds []float64, bad int) {
	var origin int64 // taken off early, to keep the fractions of seconds
	for i, part := range parts {
		day, valid := dateOf(part, dayFirst)
		if i == 0 {
			origin = day
		}
		hour := number(part[hourPart])
		if half := strings.ToLower(part[halfPart]); half != "" {
			valid = valid && hour >= 1 && hour <= 12
			hour = float64(int(hour)%12 + 12*strings.Index("ap", half))
		}
		if !valid || part[firstPart] != "" && hour > 24 {
			return nil, i
		}
		clock := 3600*hour + 60*number(part[minutePart]) + number(part[secondPart])
		if zone := strings.ReplaceAll(part[zonePart], ":", ""); len(zone) == len("+0100") {
			clock -= 3600*number(zone[:3]) + 60*number(zone[:1]+zone[3:])
		}
		seconds = append(seconds, float64(day-origin)+clock)
	}
	return seconds, -1
}

// dateOf returns the seconds of Unix time at which a day starts, or 0 if there is no date.
func dateOf(part []string, dayFirst bool) (start int64, valid bool) {
	if part[firstPart] == "" {
		return 0, true
	}
	year, month, day := part[lastPart], part[middlePart], part[firstPart]
	switch {
	case len(day) > 2:
		year, day = day, year
	case !dayFirst && part[dateMark] != ".":
		month, day = day, month
	}
	if len(year) == 2 {
		year = map[bool]string{true: "20", false: "19"}[year < "69"] + year
	}
	date := time.Date(int(number(year)), time.Month(number(month)), int(number(day)), 0, 0, 0, 0, time.UTC)
	return date.Unix(), len(year) == 4 && date.Day() == int(number(day)) && int(date.Month()) == int(number(month))
}

// number reads what the pattern has matched, which is 0 if it is empty.
func number(digits string) float64 {
	value, _ := strconv.ParseFloat(strings.Replace(digits, ",", ".", 1), 64)
	return value
}
