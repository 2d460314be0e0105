//! Between a live type and its frozen form.

use super::format1::Fingerprint;
use crate::kernel::Shared;

/// A type that a checkpoint holds. Its bytes are those of its form, whatever its own fields.
pub(crate) trait Storable {
    type Form;

    fn store(&self) -> Self::Form;

    fn load(form: Self::Form) -> Self;
}

macro_rules! stored_as_itself {
    ($($plain:ty),*) => {$(
        impl Storable for $plain {
            type Form = Self;

            fn store(&self) -> Self {
                Clone::clone(self)
            }

            fn load(form: Self) -> Self {
                form
            }
        }
    )*};
}

stored_as_itself!(bool, u32, u64, usize, f64, Fingerprint);

impl<T: Storable> Storable for Option<T> {
    type Form = Option<T::Form>;

    fn store(&self) -> Self::Form {
        self.as_ref().map(T::store)
    }

    fn load(form: Self::Form) -> Self {
        form.map(T::load)
    }
}

impl<T: Storable> Storable for Vec<T> {
    type Form = Vec<T::Form>;

    fn store(&self) -> Self::Form {
        self.iter().map(T::store).collect()
    }

    fn load(form: Self::Form) -> Self {
        form.into_iter().map(T::load).collect()
    }
}

impl<A: Storable, B: Storable> Storable for (A, B) {
    type Form = (A::Form, B::Form);

    fn store(&self) -> Self::Form {
        (self.0.store(), self.1.store())
    }

    fn load(form: Self::Form) -> Self {
        (A::load(form.0), B::load(form.1))
    }
}

impl Storable for Shared {
    type Form = Vec<f64>;

    fn store(&self) -> Self::Form {
        self.to_vec()
    }

    fn load(form: Self::Form) -> Self {
        form.into()
    }
}

/// Implements [`Storable`] for a type whose fields or variants have the names of its form's. Every one
/// must be listed, so a change to the type does not compile until it has been given a place in a form.
///
/// Fields after `without` are not stored, and load as their defaults. A `solver` has a form that leads
/// with a tag and a version, and gets `Serialize` and `Deserialize`. If it has earlier versions, `reads`
/// names what is read in place of the form, which must convert into the solver.
macro_rules! stored_as {
    (struct $live:ident = $form:ty { $($field:ident),* } $(without { $($other:ident),* })?
        $(led by { $($head:ident),* })?) => {
        const _: () = {
            use $crate::stored::Storable;
            type Form = $form;

            impl Storable for $live {
                type Form = Form;

                fn store(&self) -> Form {
                    Form { $($($head: Default::default(),)*)? $($field: self.$field.store()),* }
                }

                fn load(form: Form) -> Self {
                    Self { $($field: Storable::load(form.$field),)* $($($other: Default::default()),*)? }
                }
            }
        };
    };
    (enum $live:ident = $form:ty { $($variant:ident $(($inner:ident))? $({ $($field:ident),* })?),* }) => {
        const _: () = {
            use $crate::stored::Storable;
            type Form = $form;

            impl Storable for $live {
                type Form = Form;

                fn store(&self) -> Form {
                    match self {$(
                        Self::$variant $(($inner))? $({ $($field),* })? =>
                            Form::$variant $(($inner.store()))? $({ $($field: $field.store()),* })?,
                    )*}
                }

                fn load(form: Form) -> Self {
                    match form {$(
                        Form::$variant $(($inner))? $({ $($field),* })? =>
                            Self::$variant $((Storable::load($inner)))? $({ $($field: Storable::load($field)),* })?,
                    )*}
                }
            }
        };
    };
    (solver $live:ident = $form:ty { $($field:ident),* } $(without { $($other:ident),* })?) => {
        stored_as!(solver $live = $form { $($field),* } $(without { $($other),* })? reads $form);

        impl From<$form> for $live {
            fn from(form: $form) -> Self {
                $crate::stored::Storable::load(form)
            }
        }
    };
    (solver $live:ident = $form:ty { $($field:ident),* } $(without { $($other:ident),* })? reads $read:ty) => {
        stored_as!(struct $live = $form { $($field),* } $(without { $($other),* })? led by { tag, version });

        impl serde::Serialize for $live {
            fn serialize<W: serde::Serializer>(&self, writer: W) -> std::result::Result<W::Ok, W::Error> {
                serde::Serialize::serialize(&$crate::stored::Storable::store(self), writer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $live {
            fn deserialize<R: serde::Deserializer<'de>>(reader: R) -> std::result::Result<Self, R::Error> {
                <$read as serde::Deserialize>::deserialize(reader).map(Self::from)
            }
        }
    };
}

pub(crate) use stored_as;
