//! How errors spread through arithmetic.

/// For a true value `v`, the computed one errs by at most `worst`, and by at most
/// `absolute + relative |v| + quadratic v^2`.
#[derive(Clone, Copy, Default)]
pub struct ErrorBound {
    pub worst: f64,
    pub absolute: f64,
    pub relative: f64,
    pub quadratic: f64,
}

/// A product in which zero wins over infinity.
pub fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { (a * b).max(f64::MIN_POSITIVE) }
}

impl ErrorBound {
    pub fn absolute(error: f64) -> ErrorBound {
        ErrorBound { worst: error, absolute: error, ..ErrorBound::default() }
    }

    /// Needs [`ErrorBound::tightened`] to find its worst case.
    pub fn mixed(absolute: f64, relative: f64) -> ErrorBound {
        let worst = if relative > 0.0 { f64::INFINITY } else { absolute };
        ErrorBound { worst, absolute, relative, quadratic: 0.0 }
    }

    pub fn is_zero(self) -> bool {
        self.worst == 0.0
    }

    pub fn at(self, magnitude: f64) -> f64 {
        self.worst
            .min(self.absolute + times(self.relative + times(self.quadratic, magnitude), magnitude))
    }

    /// The same bound in the form that the rules below can use: no square, and a slope well below one.
    pub fn linear(self) -> ErrorBound {
        let usable = self.quadratic == 0.0 && self.relative < 0.5 && self.absolute < self.worst;
        if usable { self } else { ErrorBound::absolute(self.worst) }
    }

    /// Takes into account that the computed value is at most `magnitude`.
    pub fn tightened(self, magnitude: f64) -> ErrorBound {
        if self.quadratic > 0.0 || self.relative >= 1.0 {
            return self;
        }
        ErrorBound {
            worst: self
                .worst
                .min((self.absolute + times(self.relative, magnitude)) / (1.0 - self.relative)),
            ..self
        }
    }

    /// After one more rounding.
    pub fn plus(self, error: f64) -> ErrorBound {
        ErrorBound { worst: self.worst + error, absolute: self.absolute + error, ..self }
    }

    /// After a further error of `own`, which is stated for the value that has this error.
    pub fn then(self, own: ErrorBound, magnitude: f64) -> ErrorBound {
        let first = self.linear();
        let grown = |error| times(error, 1.0 + own.relative);
        let total = ErrorBound::mixed(
            grown(first.absolute) + own.absolute,
            grown(first.relative) + own.relative,
        );
        ErrorBound { worst: first.worst + own.tightened(magnitude).worst, ..total }
            .tightened(magnitude)
    }

    /// After an exact multiplication by `factor`.
    pub fn scaled(self, factor: f64) -> ErrorBound {
        let quadratic = times(self.quadratic, 1.0 / factor);
        ErrorBound {
            worst: times(self.worst, factor),
            absolute: times(self.absolute, factor),
            quadratic,
            ..self
        }
    }

    /// For a value that has one of two bounds.
    pub fn either(self, other: ErrorBound) -> ErrorBound {
        ErrorBound {
            worst: self.worst.max(other.worst),
            absolute: self.absolute.max(other.absolute),
            relative: self.relative.max(other.relative),
            quadratic: self.quadratic.max(other.quadratic),
        }
    }

    /// For the sum of two values, given with their computed magnitudes.
    pub fn of_sum(a: (ErrorBound, f64), b: (ErrorBound, f64)) -> ErrorBound {
        let ((larger, _), (smaller, magnitude)) = if a.1 >= b.1 { (a, b) } else { (b, a) };
        // The terms may cancel: the first is at most the sum plus the second.
        let larger = larger.linear();
        let absolute = larger.absolute + times(larger.relative, magnitude + smaller.worst);
        ErrorBound { absolute, ..larger }.plus(smaller.worst).linear()
    }

    /// The same for two that cannot cancel, but for their errors.
    pub fn of_like_signs(a: ErrorBound, b: ErrorBound) -> ErrorBound {
        let (a, b) = (a.linear(), b.linear());
        let relative = a.relative.max(b.relative);
        let absolute = (a.absolute + b.absolute) * (1.0 + 4.0 * relative);
        ErrorBound { worst: a.worst + b.worst, absolute, relative, quadratic: 0.0 }
    }

    /// For the product of two values, given with their computed magnitudes.
    pub fn of_product(
        (a, a_magnitude): (ErrorBound, f64),
        (b, b_magnitude): (ErrorBound, f64),
    ) -> ErrorBound {
        let (a, b) = (a.linear(), b.linear());
        let (a_true, b_true) = (a_magnitude + a.worst, b_magnitude + b.worst);
        ErrorBound {
            worst: times(a_magnitude, b.worst) + times(b_true, a.worst),
            absolute: times(a.absolute, b_magnitude)
                + times(b.absolute, times(a_true, 1.0 + a.relative)),
            relative: a.relative + b.relative + times(a.relative, b.relative),
            quadratic: 0.0,
        }
    }

    /// The error as a share of the computed value, where that is at least `smallest`. It is infinite
    /// if the true value could be zero.
    pub fn share_of(self, smallest: f64) -> f64 {
        let line = self.linear();
        let share = ((times(line.absolute, 1.0 / smallest) + line.relative)
            / (1.0 - line.relative))
            .min(self.worst / smallest);
        if share < 1.0 { share } else { f64::INFINITY }
    }
}
