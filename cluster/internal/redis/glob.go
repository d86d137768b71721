package redis

// matches reports whether key fits a pattern of Redis's: *, ?, [a-z], [^a] and \.
// It backtracks only to the last star, so no pattern takes exponential time.
func matches(pattern, key []byte) bool {
	var afterStar, starKey []byte
	starred := false
	for {
		if len(pattern) > 0 && pattern[0] == '*' {
			if pattern = pattern[1:]; len(pattern) == 0 {
				return true
			}
			afterStar, starKey, starred = pattern, key, true
			continue
		}
		if len(key) == 0 {
			return len(pattern) == 0
		}
		if rest, fits := matchByte(pattern, key[0]); fits {
			pattern, key = rest, key[1:]
		} else if starred {
			starKey = starKey[1:]
			pattern, key = afterStar, starKey
		} else {
			return false
		}
	}
}

// matchByte compares c with the pattern's first element, which is no star.
func matchByte(pattern []byte, c byte) (rest []byte, fits bool) {
	switch {
	case len(pattern) == 0:
		return nil, false
	case pattern[0] == '?':
		return pattern[1:], true
	case pattern[0] == '[':
		return matchClass(pattern[1:], c)
	case pattern[0] == '\\' && len(pattern) > 1:
		return pattern[2:], pattern[1] == c
	}
	return pattern[1:], pattern[0] == c
}

// matchClass lets the pattern's end close a class, as Redis does.
func matchClass(class []byte, c byte) (rest []byte, fits bool) {
	negated := len(class) > 0 && class[0] == '^'
	if negated {
		class = class[1:]
	}
	for len(class) > 0 {
		switch {
		case class[0] == '\\' && len(class) > 1:
			fits, class = fits || class[1] == c, class[2:]
		case class[0] == ']':
			return class[1:], fits != negated
		case len(class) > 2 && class[1] == '-':
			fits, class = fits || min(class[0], class[2]) <= c && c <= max(class[0], class[2]), class[3:]
		default:
			fits, class = fits || class[0] == c, class[1:]
		}
	}
	return nil, fits != negated
}

// literalPrefix returns a copy of the bytes that every match starts with.
func literalPrefix(pattern []byte) (prefix []byte) {
	for len(pattern) > 0 && pattern[0] != '*' && pattern[0] != '?' && pattern[0] != '[' {
		if pattern[0] == '\\' && len(pattern) > 1 {
			pattern = pattern[1:]
		}
		prefix, pattern = append(prefix, pattern[0]), pattern[1:]
	}
	return prefix
}
