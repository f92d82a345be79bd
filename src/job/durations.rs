//! Wall times in words.

use crate::study::cost::Interval;

/// A duration in its largest two units.
pub(crate) fn show_seconds(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        _ if seconds < 9.95 => format!("{seconds:.1}s"),
        ..60 => format!("{whole}s"),
        60..3600 => format!("{}m{:02}s", whole / 60, whole % 60),
        3600..86_400 => format!("{}h{:02}m", whole / 3600, whole / 60 % 60),
        86_400..31_557_600 => format!("{}d{:02}h", whole / 86_400, whole / 3600 % 24),
        31_557_600..31_557_600_000 => format!("{:.1} years", seconds / 31_557_600.0),
        _ => format!("{:.0e} years", seconds / 31_557_600.0),
    }
}

/// A range of seconds.
pub(crate) fn show_interval(Interval { low, high }: Interval) -> String {
    format!("{} to {}", show_seconds(low), show_seconds(high))
}

/// Unless every state point `is_known`, the estimate is only a lower bound.
pub(crate) fn show_time_left(seconds: f64, is_known: bool) -> String {
    format!(
        "{} {}",
        if is_known { "about" } else { "over" },
        show_seconds(seconds)
    )
}

#[cfg(test)]
mod tests {
    use super::show_seconds;

    #[test]
    fn durations_have_two_units() {
        let shown = [0.24, 9.96, 59.6, 3599.0, 5400.0, 2e5, 1e8, 1e30].map(show_seconds);
        assert_eq!(
            shown,
            [
                "0.2s",
                "10s",
                "1m00s",
                "59m59s",
                "1h30m",
                "2d07h",
                "3.2 years",
                "3e22 years"
            ]
        );
    }
}
