//! A signed tree that many lookups are made in.

use std::{
    cell::RefCell,
    collections::HashMap,
    sync::{Arc, Mutex},
};

use danelaw::{
    Lookup, Name,
    dnssec::{Exchange, Progress, Question, Source, Validator, Zone, ZoneCache, wire::Message},
};
use danelaw_lab::{Lab, Tree};

use crate::work::within_budget;

const MAX_RESPONSES_KEPT: usize = 192;

pub(crate) struct SignedTree {
    pub(crate) tree: Tree,
    validator: Validator,
    responses: Mutex<HashMap<Question, Arc<Message>>>,
}

impl SignedTree {
    pub(crate) fn new(lab: Lab) -> Self {
        let tree = lab.build();
        Self { validator: tree.validator(), tree, responses: Mutex::default() }
    }

    pub(crate) fn answer(&self, question: &Question) -> Arc<Message> {
        let mut responses = self.responses.lock().unwrap();
        if responses.len() == MAX_RESPONSES_KEPT {
            responses.clear();
        }
        responses.entry(question.clone()).or_insert_with(|| self.tree.answer(question).into()).clone()
    }

    pub(crate) fn lookup(&self, question: &Question, cache: &dyn ZoneCache) -> Lookup {
        self.lookup_with(question, cache, |_, _| {})
    }

    /// `tamper` may change each response first. Whatever it does, the lookup must stay within its budget.
    pub(crate) fn lookup_with(
        &self,
        question: &Question,
        cache: &dyn ZoneCache,
        mut tamper: impl FnMut(&Question, &mut Arc<Message>),
    ) -> Lookup {
        let source = Source::Authority((Tree::FORWARDER, 53).into(), Name::root());
        let mut validation = self.validator.start(question.clone(), self.tree.now());
        within_budget(|| {
            loop {
                let needed = match validation.step(cache) {
                    Progress::Done(lookup) => return lookup,
                    Progress::Needs(needed) => needed,
                };
                for asked in needed {
                    let mut message = self.answer(&asked);
                    tamper(&asked, &mut message);
                    validation.supply(Exchange::answered(asked, message.encode(), source.clone(), self.tree.now()));
                }
            }
        })
    }
}

/// Every zone that the lookups so far have proven.
#[derive(Default)]
pub(crate) struct Cache(RefCell<Vec<Zone>>);

impl ZoneCache for Cache {
    fn get(&self, name: &Name) -> Option<Zone> {
        self.0.borrow().iter().rev().find(|zone| zone.name() == name).cloned()
    }

    fn put(&self, zone: &Zone) {
        self.0.borrow_mut().push(zone.clone());
    }
}
