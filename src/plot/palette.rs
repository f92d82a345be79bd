//! The colours of curves.

/// Colour schemes that readers with any common colour blindness can tell apart.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Palette {
    /// Plasma, from dark blue to orange.
    ColdToWarm,
    /// Viridis, from violet to green.
    Ordered,
    /// Okabe and Ito's colours, for things that have no order.
    Distinct,
}

impl Palette {
    pub fn colours(self, count: usize) -> Vec<String> {
        const OKABE_ITO: [&str; 7] = [
            "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000",
        ];
        let map = match self {
            _ if count == 1 => return vec![OKABE_ITO[0].into()],
            Palette::Distinct if count <= OKABE_ITO.len() => {
                return OKABE_ITO[..count]
                    .iter()
                    .map(|&colour| colour.into())
                    .collect();
            }
            Palette::ColdToWarm => colorous::PLASMA,
            Palette::Ordered | Palette::Distinct => colorous::VIRIDIS,
        };
        // Both maps end in a yellow that is lost on white paper.
        (0..count)
            .map(|i| map.eval_continuous(0.85 * i as f64 / (count - 1) as f64))
            .map(|colour| format!("#{colour:x}"))
            .collect()
    }
}
