//! The network of Table VI, in a form that can be differentiated.

use candle_core::{DType, Device, Result, Tensor, Var};
use candle_nn::ops::log_softmax;
use timepack_codecs::internal::research::{CHOICES, Random, WIDTHS, model_file};

/// The weights, input by input, and the biases of each layer.
pub struct Policy(Vec<(Var, Var)>);

impl Policy {
    /// He initialisation. The last layer starts at zero, so every setting is equally likely.
    pub fn new(random: &mut Random) -> Result<Self> {
        let layer = |(inputs, outputs): (usize, usize)| {
            let is_last = outputs == WIDTHS[3];
            let bound = if is_last { 0.0 } else { (6.0 / inputs as f32).sqrt() };
            let weights = (0..inputs * outputs).map(|_| (2.0 * random.fraction() - 1.0) * bound);
            Ok((
                Var::from_vec(weights.collect(), (inputs, outputs), &Device::Cpu)?,
                Var::zeros(outputs, DType::F32, &Device::Cpu)?,
            ))
        };
        WIDTHS.windows(2).map(|pair| (pair[0], pair[1])).map(layer).collect::<Result<_>>().map(Self)
    }

    pub fn variables(&self) -> Vec<Var> {
        self.0.iter().flat_map(|(weights, biases)| [weights.clone(), biases.clone()]).collect()
    }

    /// For each row of `inputs`, the log-probability of each value of each parameter.
    pub fn log_probabilities(&self, inputs: Tensor) -> Result<Tensor> {
        let mut activations = inputs;
        for (index, (weights, biases)) in self.0.iter().enumerate() {
            let rectified = if index == 0 { activations } else { activations.relu()? };
            activations = rectified.matmul(weights)?.broadcast_add(biases)?;
        }
        let region_softmax = regions()
            .map(|region| log_softmax(&activations.narrow(1, region.start, region.len())?, 1));
        Tensor::cat(&region_softmax.collect::<Result<Vec<_>>>()?, 1)
    }

    /// The file that the codec loads.
    pub fn to_file(&self) -> Result<Vec<u8>> {
        let layer = |(weights, biases): &(Var, Var)| {
            Ok((weights.flatten_all()?.to_vec1()?, biases.to_vec1()?))
        };
        Ok(model_file(&self.0.iter().map(layer).collect::<Result<Vec<_>>>()?))
    }
}

/// The outputs that belong to each parameter.
pub fn regions() -> impl Iterator<Item = std::ops::Range<usize>> {
    CHOICES.into_iter().scan(0, |end, choices| {
        let start = *end;
        *end += usize::from(choices);
        Some(start..*end)
    })
}
