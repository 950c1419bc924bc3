//! What a frame's header says.

/// The fields of a packet, in the recorder's order.
pub const FIELDS: [&str; 5] = ["pkt_num", "pkt_tai", "pkt_nsec", "tv_sec", "tv_usec"];

/// One quabo's part of a header. All zeros when the quabo is missing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Packet {
    /// A 16-bit counter that wraps.
    pub pkt_num: i64,
    /// The low ten bits of the board's TAI second.
    pub pkt_tai: i64,
    /// The board's nanoseconds.
    pub pkt_nsec: i64,
    /// The host's second when the packet arrived.
    pub tv_sec: i64,
    /// The host's microseconds.
    pub tv_usec: i64,
}

impl Packet {
    /// From values in the order of [`FIELDS`]; `None` if no recorder could have written them.
    /// The bounds also keep time arithmetic within 64 bits.
    #[inline]
    pub fn new(values: [i64; 5]) -> Option<Self> {
        let [pkt_num, pkt_tai, pkt_nsec, tv_sec, tv_usec] = values;
        let ten_digits = values.iter().all(|value| (0..10_000_000_000).contains(value));
        let packet = Self { pkt_num, pkt_tai, pkt_nsec, tv_sec, tv_usec };
        (ten_digits && tv_sec < 9_000_000_000).then_some(packet)
    }

    /// The value of the field at this position in [`FIELDS`].
    #[inline]
    pub fn value(&self, field: usize) -> i64 {
        *[&self.pkt_num, &self.pkt_tai, &self.pkt_nsec, &self.tv_sec, &self.tv_usec][field]
    }

    #[inline]
    fn values(self) -> [i64; 5] {
        [self.pkt_num, self.pkt_tai, self.pkt_nsec, self.tv_sec, self.tv_usec]
    }

    /// Whether the quabo's packet arrived.
    pub fn is_present(&self) -> bool {
        self.tv_sec != 0
    }

    /// The host's clock in nanoseconds since 1970.
    pub fn host_ns(&self) -> i64 {
        self.tv_sec * 1_000_000_000 + self.tv_usec * 1000
    }
}

/// A frame's header.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Header {
    /// The one quabo of a ph256 frame, from 0 to 3; `None` for a whole module.
    pub quabo_num: Option<u8>,
    /// By quabo. A ph256 frame fills only the entry of its `quabo_num`.
    pub packets: [Packet; 4],
}

impl Header {
    /// A ph256 header; `None` if there is no such quabo.
    #[inline]
    pub fn single(quabo_num: i64, packet: Packet) -> Option<Self> {
        let quabo = u8::try_from(quabo_num).ok()?;
        let mut packets = [Packet::default(); 4];
        *packets.get_mut(usize::from(quabo))? = packet;
        Some(Self { quabo_num: Some(quabo), packets })
    }

    /// The quabos that this frame should hold.
    pub fn quabos(&self) -> std::ops::Range<usize> {
        self.quabo_num.map_or(0..4, |quabo| usize::from(quabo)..usize::from(quabo) + 1)
    }

    /// The quabos that it should hold and does not.
    pub fn missing(&self) -> impl Iterator<Item = usize> {
        self.quabos().filter(|&quabo| !self.packets[quabo].is_present())
    }

    /// Its numbers in the recorder's order, and then zeros.
    #[inline]
    pub(crate) fn numbers(&self) -> [i64; 20] {
        let mut numbers = [0; 20];
        match self.quabo_num {
            Some(quabo) => {
                numbers[0] = quabo.into();
                numbers[1..6].copy_from_slice(&self.packets[usize::from(quabo)].values());
            }
            None => numbers.copy_from_slice(self.packets.map(Packet::values).as_flattened()),
        }
        numbers
    }

    /// The packet that times the frame.
    pub fn first_present(&self) -> Option<&Packet> {
        self.packets[self.quabos()].iter().find(|packet| packet.is_present())
    }
}
