//! The switches of an axis whose inputs have to be given a function.

use canopen_core::Object;

use super::{
    access::DriveAccess,
    axis::{Drive, Step},
    error::{Error, ErrorKind},
};
use crate::{
    inputs::{ActiveInputs, Inputs, MOST_INPUTS, Switch},
    mode::HomingMethod,
    objects,
};

impl<A: DriveAccess> Drive<A> {
    /// Reads the digital inputs, and what the drive's settings make of them. It writes nothing.
    pub async fn active_inputs(&mut self) -> Result<ActiveInputs, Error> {
        self.read_active_inputs().await.map_err(|failed| self.report(failed))
    }

    async fn read_active_inputs(&mut self) -> Step<ActiveInputs> {
        let functions = match self.profile.inputs {
            Some(inputs) => self.input_functions(inputs).await?.map(|codes| (inputs, codes)),
            None => None,
        };
        Ok(ActiveInputs::new(self.read(objects::DIGITAL_INPUTS).await?, functions))
    }

    /// Fails if `method` needs a switch that no input of the drive is assigned to, as
    /// [`home`](Self::home) does. It writes nothing, so it can be asked before enabling.
    pub async fn verify_switches(&mut self, method: HomingMethod) -> Result<(), Error> {
        self.check_switches(method).await.map_err(|failed| self.report(failed))
    }

    /// A search for a switch that the drive cannot see goes on to the end of the travel.
    pub(super) async fn check_switches(&mut self, method: HomingMethod) -> Step {
        let needed = Switch::needed_by(method);
        let Some(inputs) = self.profile.inputs.filter(|_| !needed.is_empty()) else {
            return Ok(());
        };
        let mut needed = needed.iter().copied();
        let (missing, setting) = match (self.input_functions(inputs).await?, inputs.older_mask) {
            (Some(codes), _) => (needed.find(|it| !codes.contains(&it.code())), inputs.first),
            (None, Some(mask)) => {
                let bits = self.read_if_offered(Object::<u32>::at(mask)).await?.unwrap_or(u32::MAX);
                (needed.find(|&it| bits >> it as u8 & 1 == 0), mask)
            }
            (None, None) => return Ok(()),
        };
        let Some(switch) = missing else { return Ok(()) };
        let setting = self.locate(setting);
        Err(self.failed(ErrorKind::SwitchNotAssigned { method, switch, setting }))
    }

    /// `None` if the drive has no such settings. It may have fewer inputs than others of its family.
    async fn input_functions(&mut self, inputs: &Inputs) -> Step<Option<[u8; MOST_INPUTS]>> {
        let mut codes = None;
        for input in 0..inputs.count {
            let object = Object::new(inputs.first.index, inputs.first.sub + input);
            let Some(code) = self.read_if_offered(object).await? else { break };
            codes.get_or_insert([0; MOST_INPUTS])[usize::from(input)] = code;
        }
        Ok(codes)
    }
}
