//! The builtins that translate messages.

use jitawk_vocabulary::Special;

use crate::error::show;
use crate::state::variables::Variables;
use crate::system::catalogues::Catalogue;
use crate::system::locale::Category;
use crate::system::{Locale, catalogues};
use crate::value::{Scratch, Str};
use crate::{Result, Runtime, fatal};

fn domain_or_default(vars: &Variables, domain: Option<Str>) -> Vec<u8> {
    domain.map_or_else(|| vars.special_bytes(Special::Textdomain), |domain| domain.to_vec())
}

fn look_up(
    vars: &Variables,
    domain: Option<Str>,
    category: Option<Str>,
    translate: impl FnOnce(Catalogue<'_>) -> Vec<u8>,
) -> Result<Vec<u8>> {
    let domain = &domain_or_default(vars, domain);
    match category.as_deref().unwrap_or(b"LC_MESSAGES") {
        // No catalogue is filed under `LC_ALL`, so the text stays untranslated.
        b"LC_ALL" => Ok(translate(Catalogue { domain, category: Category::Messages, locale: &Locale::named("C") })),
        name => {
            let category = Category::named(name).ok_or_else(|| fatal!("`{}` is not a locale category", show(name)))?;
            Ok(translate(Catalogue { domain, category, locale: vars.locale() }))
        }
    }
}

/// `bindtextdomain(folder, domain)`: sets and returns the folder of the domain's catalogues. An empty `folder` only
/// asks for the current one.
pub fn bindtextdomain<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    folder: Str,
    domain: Option<Str>,
) -> Result<Str<'a>> {
    if !folder.is_empty() {
        rt.check_owns_process("bindtextdomain")?;
    }
    Ok(scratch.copy(catalogues::bind_domain(&domain_or_default(&rt.vars, domain), &folder)))
}

/// `dcgettext(text, domain, category)`: the text as the domain's catalogue translates it.
pub fn dcgettext<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    text: Str,
    domain: Option<Str>,
    category: Option<Str>,
) -> Result<Str<'a>> {
    Ok(scratch.copy(look_up(&rt.vars, domain, category, |catalogue| catalogue.translate(&text))?))
}

/// `dcngettext(one, many, count, domain, category)`: the translation in the plural form that suits `count`.
pub fn dcngettext<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    one: Str,
    many: Str,
    count: f64,
    domain: Option<Str>,
    category: Option<Str>,
) -> Result<Str<'a>> {
    Ok(scratch
        .copy(look_up(&rt.vars, domain, category, |catalogue| catalogue.translate_plural(&one, &many, count as u64))?))
}
