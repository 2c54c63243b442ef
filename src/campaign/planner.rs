//! Deals addresses and messages into groups, like cards.
//!
//! A seed's plan is a promise. Any change to what is drawn, or in which order, breaks it.

use crate::dice::Dice;

const LARGEST_GROUP: usize = 5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    /// `None` deals for ever.
    pub(crate) groups: Option<u64>,
    pub(crate) least: usize,
    /// At most the length of the list.
    pub(crate) most: usize,
    pub(crate) overlap: bool,
}

/// One group, as places in the lists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Deal {
    /// Counted from 1.
    pub(crate) number: u64,
    pub(super) message: u32,
    size: u8,
    members: [u32; LARGEST_GROUP],
}

impl Deal {
    /// The only deal of a run with one ready-made mail.
    pub(crate) fn only() -> Self {
        Self { number: 1, ..Self::default() }
    }

    pub(super) fn members(&self) -> &[u32] {
        &self.members[..self.size.into()]
    }
}

/// A Fisher-Yates shuffle, one card at a time, that starts again when the cards run out.
struct Deck {
    cards: Vec<u32>,
    dealt: usize,
    dice: Dice,
}

impl Deck {
    fn new(cards: usize, dice: Dice) -> Self {
        Self { cards: (0..cards as u32).collect(), dealt: 0, dice }
    }

    /// A hand that was begun before the new shuffle must not get one of its cards again.
    fn draw(&mut self, hand: &[u32]) -> u32 {
        if self.dealt == self.cards.len() {
            self.dealt = 0;
        }
        loop {
            let place = self.dealt + self.dice.below(self.cards.len() - self.dealt);
            let card = self.cards[place];
            if !hand.contains(&card) {
                self.cards.swap(self.dealt, place);
                self.dealt += 1;
                return card;
            }
        }
    }
}

pub(crate) struct Planner {
    rules: Rules,
    addresses: Deck,
    messages: Deck,
    sizes: Dice,
    dealt: u64,
}

impl Planner {
    /// The lists must be long enough for the rules.
    pub(super) fn new(rules: Rules, addresses: usize, messages: usize, seed: u64) -> Self {
        let (addresses, messages) =
            (Deck::new(addresses, Dice::new(seed, 0)), Deck::new(messages, Dice::new(seed, 1)));
        Self { rules, addresses, messages, sizes: Dice::new(seed, 2), dealt: 0 }
    }
}

impl Iterator for Planner {
    type Item = Deal;

    fn next(&mut self) -> Option<Deal> {
        let Rules { groups, least, mut most, overlap } = self.rules;
        let later_groups = groups.unwrap_or(u64::MAX).checked_sub(self.dealt)?.checked_sub(1)?;
        if !overlap {
            let left = self.addresses.cards.len() - self.addresses.dealt;
            most = most.min(left - later_groups as usize * least);
        }
        let size = least + self.sizes.below(most - least + 1);
        let mut members = [0; LARGEST_GROUP];
        for place in 0..size {
            members[place] = self.addresses.draw(&members[..place]);
        }
        self.dealt += 1;
        Some(Deal {
            number: self.dealt,
            message: self.messages.draw(&[]),
            size: size as u8,
            members,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::prelude::*;

    use super::*;

    /// Whether each run of `deck` cards has every card once.
    fn is_dealt_like_cards(cards: &[u32], deck: usize) -> bool {
        cards.chunks(deck).all(|round| round.iter().collect::<HashSet<_>>().len() == round.len())
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]
        #[test]
        fn every_plan_obeys_its_rules(
            seed: u64, spare in 0..30usize, messages in 1..9usize, groups in 1..40u64, least in 2..=5usize, extra in 0..=3usize, overlap: bool,
        ) {
            let addresses = spare + least * if overlap { 1 } else { groups as usize };
            let most = (least + extra).min(5).min(addresses);
            let plan: Vec<_> = Planner::new(Rules { groups: Some(groups), least, most, overlap }, addresses, messages, seed).collect();
            prop_assert!(plan.iter().map(|deal| deal.number).eq(1..=groups));
            for deal in &plan {
                prop_assert!((least..=most).contains(&deal.members().len()) && is_dealt_like_cards(deal.members(), 5));
            }
            let members: Vec<_> = plan.iter().flat_map(Deal::members).copied().collect();
            prop_assert!(is_dealt_like_cards(&members, addresses) && (overlap || members.len() <= addresses));
            prop_assert!(is_dealt_like_cards(&plan.iter().map(|deal| deal.message).collect::<Vec<_>>(), messages));
        }
    }

    #[test]
    fn a_seed_keeps_its_plan() {
        let plan = |overlap, addresses| {
            let planner = Planner::new(
                Rules { groups: Some(4), least: 2, most: 5, overlap },
                addresses,
                3,
                42,
            );
            planner
                .map(|deal| format!("{}{:?}", deal.message, deal.members()))
                .collect::<Vec<_>>()
                .join(" ")
        };
        assert_eq!(
            [plan(true, 7), plan(false, 11)],
            [
                "1[2, 0, 4] 0[1, 6, 5] 2[3, 0] 2[1, 5, 4, 3]",
                "1[3, 0, 6] 0[5, 9] 2[1, 8] 2[2, 4, 10]"
            ]
        );
    }
}
