//! What a node's drive family says about it: which it is, which axes it has, and what it refuses.

use canopen_core::{Address, Object, objects};
use cia402::{AxisNumber, Family, Generic, PowerState, Profile, Statusword, objects::STATUSWORD};

use super::{handle::Node, identity::Identity};
use crate::{
    description::Description,
    error::{Error, Result},
};

impl Identity {
    /// The built-in drive family that its vendor ID and product code stand for.
    pub fn family(&self) -> Option<&'static Family> {
        Family::by_identity(self.vendor_id?, self.product_code?)
    }
}

impl Node {
    /// Asks the node for its vendor and product. If they are those of a built-in drive family, it
    /// adds that family to the node's description. It returns the family that the node now has.
    ///
    /// A node that is already described as one maker's drive is not asked. Cancel-safe.
    pub async fn recognise(&self) -> Result<Option<&'static Family>> {
        let given = self.description();
        let generic: &Profile = Generic.into();
        if given.family().is_some_and(|family| family.profile.name != generic.name) {
            return Ok(given.family());
        }
        let mut products = Family::all().iter().flat_map(|family| family.products);
        let vendor = self.read_if_offered(objects::VENDOR_ID).await?;
        if let Some(vendor) = vendor.filter(|&vendor| products.any(|it| it.0 == vendor))
            && let Some(product) = self.read_if_offered(objects::PRODUCT_CODE).await?
            && let Some(family) = Family::by_identity(vendor, product)
        {
            tracing::debug!("node {}: its identity is that of {}", self.id, family.profile.name);
            let quirks = given.family().map(|it| it.profile.quirks).unwrap_or_default();
            let known = match given.own_entry(STATUSWORD.address()) {
                Some(_) => given.with_family(family),
                None => Description::from(family).with_quirks(given.quirks()),
            };
            self.set_description(known.with_drive_quirks(quirks));
        }
        Ok(self.description().family())
    }

    /// Whether the motor of an axis has power; `None` if the node lacks that axis.
    pub(crate) async fn has_power(
        &self,
        profile: &Profile,
        axis: AxisNumber,
    ) -> Result<Option<bool>> {
        let statusword = Object::<u16>::at(profile.address(axis, STATUSWORD.address())?);
        let state = match self.optional().read(statusword).await {
            Err(error) if error.is_missing_object() => return Ok(None),
            // A manual need not say how the objects of a further axis are refused.
            Err(error) if error.abort_code().is_some() && axis != AxisNumber::FIRST => {
                return Ok(None);
            }
            bits => Statusword::from_bits_retain(bits?).state(),
        };
        Ok(Some(state.is_driving() || state == PowerState::SwitchedOn))
    }

    /// Refuses to change what a drive commutates by while it does so.
    pub(super) async fn check_unpowered(&self, address: Address) -> Result<()> {
        let Some(family) = self.description().family() else { return Ok(()) };
        let (axis, first) = family.owner_of(address);
        let (node, axis) = (self.id, axis.unwrap_or(AxisNumber::FIRST));
        if family.unpowered_settings.iter().any(|range| range.contains(&first.index))
            && self.has_power(family.profile, axis).await? == Some(true)
        {
            let label = self.label(address).map(|it| format!(" ({it})")).unwrap_or_default();
            return Err(Error::NotNow(format!(
                "{address}{label} of node {node} may be changed only while axis {axis} has no \
                 power; try: canvoy drive {node} --axis {axis} stop"
            )));
        }
        if family.discards_tuning(address) {
            tracing::warn!("node {node}: a write to {address} discards the tuning of axis {axis}");
        }
        Ok(())
    }
}
