//! The matrices of forms over all the cells of a space, kept so that equal forms share one.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use super::form::BilinearForm;
use crate::linalg::{Matrix, Pattern};

pub(crate) struct MatrixStore {
    pub pattern: Pattern,
    assembled: Mutex<Vec<AssembledForm>>,
}

struct AssembledForm {
    form: BilinearForm,
    matrix: Arc<Matrix>,
}

impl MatrixStore {
    pub(super) fn new(pattern: Pattern) -> Self {
        Self { pattern, assembled: Mutex::default() }
    }

    pub fn get(&self, form: &BilinearForm) -> Option<Arc<Matrix>> {
        let assembled = self.assembled.lock().unwrap_or_else(PoisonError::into_inner);
        assembled.iter().find(|known| known.form == *form).map(|known| known.matrix.clone())
    }

    pub fn insert(&self, form: BilinearForm, matrix: Arc<Matrix>) {
        self.assembled.lock().unwrap_or_else(PoisonError::into_inner).push(AssembledForm { form, matrix });
    }
}

impl fmt::Debug for MatrixStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MatrixStore").finish_non_exhaustive()
    }
}
