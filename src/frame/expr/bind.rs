//! From an expression to a [`Bound`] one: resolving names, and settling types and casts.

use std::sync::Arc;

use super::bound::{Bound, Invocation, Op};
use super::functions::{self, Call, LambdaBinder};
use super::{Expr, MAX_DEPTH, MAX_SIZE, Node, Place, Rules, Type};
use crate::error::{Error, Result};
use crate::frame::relational::bind_window;
use crate::frame::{Column, DataFrame, Field, Schema, Value, schema};

/// The most types that one type may be made of, and its greatest depth.
const LARGEST_TYPE: usize = 100_000;
const DEEPEST_TYPE: usize = 128;

/// Makes the expression that a call stands for, from its arguments.
pub(crate) type UserFunction = Arc<dyn Fn(Vec<Expr>) -> Result<Expr> + Send + Sync>;

/// What the names in an expression stand for.
pub(crate) trait Scope {
    /// The column that has exactly this name.
    fn column(&mut self, name: &str) -> Result<Bound> {
        self.name(&[name.into()])
    }

    /// What a name of SQL stands for, whatever its case: a column, perhaps after its table and before its members.
    fn name(&mut self, parts: &[String]) -> Result<Bound>;

    /// The columns that a `*` among a function's arguments stands for.
    fn all(&mut self) -> Vec<Bound>;

    /// The value of a subquery or a parameter, by the number that the parser gave it.
    fn outside(&mut self, _number: usize, _args: Vec<Bound>) -> Result<Bound> {
        Err(Error::unsupported("a subquery or a parameter needs a query"))
    }

    /// A function that a user has registered.
    fn function(&mut self, _name: &str) -> Option<UserFunction> {
        None
    }

    /// Whether a literal that is null goes with every type, as it does for the methods of [`Expr`].
    fn has_untyped_nulls(&self) -> bool {
        false
    }
}

pub(crate) fn same_name(a: &str, b: &str) -> bool {
    a.chars().flat_map(char::to_lowercase).eq(b.chars().flat_map(char::to_lowercase))
}

/// The fields of a frame, numbered by their positions.
struct Fields<'a> {
    fields: Vec<&'a Field>,
    /// The columns, if those that hold only nulls are to go with every type.
    untyped: Option<&'a [Column]>,
}

impl Fields<'_> {
    fn input(&self, position: usize) -> Result<Bound> {
        let field = self.fields[position];
        match self.untyped.map(|columns| &columns[position]) {
            Some(column) if column.null_count() == column.len() => Bound::literal(Value::Null, Type::Null),
            _ => Ok(Bound::input(position, Type::of_field(field), field.name())),
        }
    }

    fn find(&self, name: &str, matches: impl Fn(&str) -> bool) -> Result<usize> {
        let names = || self.fields.iter().map(|field| field.name());
        let mut positions = names().enumerate().filter(|(_, own)| matches(own)).map(|(position, _)| position);
        match (positions.next(), positions.next()) {
            (Some(position), None) => Ok(position),
            (None, _) => Err(schema::missing(name, names())),
            _ => Err(Error::data(format!("the name {name:?} is ambiguous"))),
        }
    }
}

impl Scope for Fields<'_> {
    fn column(&mut self, name: &str) -> Result<Bound> {
        self.input(self.find(name, |own| own == name)?)
    }

    fn name(&mut self, parts: &[String]) -> Result<Bound> {
        let column =
            self.column(&parts[0]).or_else(|_| self.input(self.find(&parts[0], |own| same_name(own, &parts[0]))?));
        column?.members(&parts[1..])
    }

    fn all(&mut self) -> Vec<Bound> {
        (0..self.fields.len()).filter_map(|position| self.input(position).ok()).collect()
    }

    fn has_untyped_nulls(&self) -> bool {
        self.untyped.is_some()
    }
}

impl Bound {
    /// Follows the members of structs, or the keys of maps.
    pub(crate) fn members(self, names: &[String]) -> Result<Self> {
        names.iter().try_fold(self, |parent, name| {
            let key = Self::literal(name.into(), Type::Text)?;
            Ok(Self { name: name.as_str().into(), ..Self::call_of("[]", vec![parent, key], Rules::Ansi)? })
        })
    }

    /// A built-in function of arguments that are bound already.
    pub(crate) fn call_of(function: &str, args: Vec<Self>, rules: Rules) -> Result<Self> {
        let name = args.first().map_or_else(|| function.into(), |first| first.name.clone());
        let place = args.first().and_then(|first| first.place.clone());
        let (function, declared) = functions::find(function)?;
        declared.bind(Call { function, name, place, rules, args, lambdas: Vec::new(), binder: None })
    }
}

impl Expr {
    pub(crate) fn bind(&self, scope: &mut dyn Scope) -> Result<Bound> {
        Binder { scope, lambdas: Vec::new(), given: Vec::new() }.bind(self)
    }

    pub(super) fn bind_to_schema(&self, schema: &Schema) -> Result<Bound> {
        self.bind(&mut Fields { fields: schema.fields().iter().collect(), untyped: None })
    }

    /// Its inputs are positions in the frame. A reader cannot know the type of a column without values, so where the
    /// types do not fit, such a column is tried as one that goes with any.
    pub(crate) fn bind_to_frame(&self, frame: &DataFrame) -> Result<Bound> {
        let fields = || frame.columns().iter().map(Column::field).collect();
        self.bind(&mut Fields { fields: fields(), untyped: None }).or_else(|error| {
            if frame.is_empty()
                && !self.has(&|node| matches!(node, Node::Literal(column, _) if column.null_count() > 0))
            {
                return Err(error);
            }
            let untyped = Some(frame.columns());
            self.bind(&mut Fields { fields: fields(), untyped }).map_err(|_| error)
        })
    }
}

struct Binder<'a> {
    scope: &'a mut dyn Scope,
    /// The parameters of the enclosing lambdas, from the outside in.
    lambdas: Vec<Vec<(String, Type)>>,
    /// The arguments of the user's function that is being expanded.
    given: Vec<Bound>,
}

impl Binder<'_> {
    // It recurses, so it keeps little on the stack.
    fn bind(&mut self, expr: &Expr) -> Result<Bound> {
        let mut args = Vec::with_capacity(expr.args.len());
        for arg in expr.args.iter() {
            match &*arg.node {
                Node::Lambda(_) if matches!(*expr.node, Node::Call { .. }) => {}
                Node::Star if matches!(*expr.node, Node::Call { .. }) => args.extend(self.scope.all()),
                _ => args.push(self.bind(arg)?),
            }
        }
        self.finish(expr, args)
    }

    fn finish(&mut self, expr: &Expr, args: Vec<Bound>) -> Result<Bound> {
        let bound = self.node(expr, args).map_err(|error| Place::blame(expr.place.as_deref(), error))?;
        for (what, size, limit) in [("size", bound.ty.size(), LARGEST_TYPE), ("depth", bound.ty.depth(), DEEPEST_TYPE)]
        {
            if size > limit {
                let what = format!("the {what} of the type of {}", expr.name);
                return Err(Error::TooLarge { what, size: size as u128, limit: limit as u128 });
            }
        }
        Ok(Bound { name: expr.name.clone(), place: expr.place.clone(), ..bound })
    }

    fn node(&mut self, expr: &Expr, mut args: Vec<Bound>) -> Result<Bound> {
        match &*expr.node {
            Node::Column(name) => self.scope.column(name),
            Node::Name(parts) => match self.variable(&parts[0]) {
                Some(variable) => variable.members(&parts[1..]),
                None => self.scope.name(parts),
            },
            Node::Literal(column, _) if column.null_count() > 0 && self.scope.has_untyped_nulls() => {
                Bound::literal(Value::Null, Type::Null)
            }
            Node::Literal(column, ty) => Ok(Bound::new(ty.clone(), Op::Literal(column.clone()), args)),
            Node::Cast { to, rules, lenient } => {
                let value = Bound { place: expr.place.clone(), ..args.remove(0) };
                value.cast_or_null(to, *rules, *lenient)
            }
            Node::Call { function, rules } => self.call(expr, function, *rules, args),
            Node::Closure { ty, kernel } => {
                let kernel = kernel.clone();
                let call = Invocation {
                    function: "",
                    kernel,
                    rules: Rules::Frame,
                    sees_nulls: true,
                    lenient: false,
                    volatile: true,
                };
                Ok(Bound::new(ty.clone(), Op::Call(call), args))
            }
            Node::Modified(modifiers) => modifiers.apply(args),
            Node::Over(layout) => bind_window(layout, args),
            &Node::Outside(number) => self.scope.outside(number, args),
            &Node::Given(position) => Ok(self.given[position].clone()),
            Node::Lambda(_) => Err(Error::unsupported("a lambda can only be an argument of a function that takes one")),
            Node::Star => Err(Error::unsupported("* cannot be used here")),
            Node::TooLarge if expr.depth > MAX_DEPTH => Err(Error::TooLarge {
                what: "the depth of an expression".into(),
                size: expr.depth as u128,
                limit: MAX_DEPTH as u128,
            }),
            Node::TooLarge => Err(Error::TooLarge {
                what: "the number of operations in an expression".into(),
                size: expr.size as u128,
                limit: MAX_SIZE as u128,
            }),
        }
    }

    fn call(&mut self, expr: &Expr, name: &str, rules: Rules, args: Vec<Bound>) -> Result<Bound> {
        if let Some(expand) = self.scope.function(name) {
            let given = |(position, arg): (usize, &Bound)| Expr::new(&arg.name, Node::Given(position), []);
            let expanded = expand(args.iter().enumerate().map(given).collect())?;
            return Binder { scope: self.scope, lambdas: Vec::new(), given: args }.bind(&expanded);
        }
        let (function, declared) = functions::find(name)?;
        let lambdas = expr.args.iter().filter(|arg| matches!(*arg.node, Node::Lambda(_))).collect();
        let name = expr.name.clone();
        declared.bind(Call { function, name, place: expr.place.clone(), rules, args, lambdas, binder: Some(self) })
    }

    fn variable(&self, name: &str) -> Option<Bound> {
        self.lambdas.iter().rev().enumerate().find_map(|(outward, parameters)| {
            let index = parameters.iter().position(|(own, _)| same_name(own, name))?;
            Some(Bound::new(parameters[index].1.clone(), Op::Variable { outward, index }, Vec::new()))
        })
    }
}

impl LambdaBinder for Binder<'_> {
    fn bind_lambda(&mut self, lambda: &Expr, types: &[Type], least: usize) -> Result<Bound> {
        let Node::Lambda(names) = &*lambda.node else { return Err(Error::unsupported("a lambda is needed")) };
        if !(least..=types.len()).contains(&names.len()) {
            return Err(Error::unsupported(format!("the lambda has {} parameters, but needs {least}", names.len())));
        }
        self.lambdas.push(names.iter().cloned().zip(types.iter().cloned()).collect());
        let body = self.bind(&lambda.args[0]);
        self.lambdas.pop();
        body
    }
}
