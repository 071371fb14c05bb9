import java.util.Arrays;
import java.util.List;
import org.hipparchus.geometry.euclidean.threed.Vector3D;
import org.hipparchus.optim.nonlinear.vector.leastsquares.LevenbergMarquardtOptimizer;
import org.orekit.estimation.iod.IodGooding;
import org.orekit.estimation.leastsquares.BatchLSEstimator;
import org.orekit.estimation.measurements.AbstractMeasurement;
import org.orekit.estimation.measurements.EstimatedMeasurement;
import org.orekit.estimation.measurements.ObservableSatellite;
import org.orekit.frames.Frame;
import org.orekit.frames.FramesFactory;
import org.orekit.orbits.CartesianOrbit;
import org.orekit.orbits.Orbit;
import org.orekit.orbits.PositionAngleType;
import org.orekit.propagation.Propagator;
import org.orekit.propagation.SpacecraftState;
import org.orekit.propagation.conversion.KeplerianPropagatorBuilder;
import org.orekit.time.AbsoluteDate;
import org.orekit.utils.Constants;
import org.orekit.utils.PVCoordinates;
import org.orekit.utils.TimeStampedPVCoordinates;

/** Orekit's Gooding method, then its batch least squares. Rows are those of peer_input.py; Orekit works in metres. */
public final class OrekitPeer {
    private static final int TIME = 0, DIRECTION = 1, OBSERVER = 4, SIGMA = 7, RANGE_GUESS = 8;
    private static final double KM = 1000.0;
    private static final double FIRST_STEP_BOUND = 1e6, THRESHOLD = 1e-2;
    private static final double POSITION_SCALE = 100 * KM; // a finer one costs more iterations for the same answer
    private static final int MOST_EVALUATIONS = 50;
    private static final Frame GCRF = FramesFactory.getGCRF();
    private static final AbsoluteDate MIDDLE = AbsoluteDate.ARBITRARY_EPOCH; // needs no table of leap seconds
    private static final List<ObservableSatellite> OBJECT = List.of(new ObservableSatellite(0));

    /** The state at mid-arc in km and km/s, or NaN where Orekit gives up. */
    public static double[] fit(double[][] arc) {
        try {
            PVCoordinates state = refine(gooding(arc), arc).propagate(MIDDLE).getPVCoordinates();
            Vector3D r = state.getPosition().scalarMultiply(1 / KM), v = state.getVelocity().scalarMultiply(1 / KM);
            return new double[] {r.getX(), r.getY(), r.getZ(), v.getX(), v.getY(), v.getZ()};
        } catch (RuntimeException failure) {
            double[] none = new double[6];
            Arrays.fill(none, Double.NaN);
            return none;
        }
    }

    private static Orbit gooding(double[][] arc) {
        double[] first = arc[0], middle = arc[arc.length / 2], last = arc[arc.length - 1];
        return new IodGooding(Constants.WGS84_EARTH_MU).estimate(
                GCRF, observer(first), observer(middle), observer(last),
                direction(first), date(first), direction(middle), date(middle), direction(last), date(last),
                KM * first[RANGE_GUESS], KM * last[RANGE_GUESS]);
    }

    private static Propagator refine(Orbit start, double[][] arc) {
        BatchLSEstimator estimator = new BatchLSEstimator(
                new LevenbergMarquardtOptimizer().withInitialStepBoundFactor(FIRST_STEP_BOUND),
                new KeplerianPropagatorBuilder(new CartesianOrbit(start), PositionAngleType.TRUE, POSITION_SCALE));
        estimator.setParametersConvergenceThreshold(THRESHOLD);
        estimator.setMaxIterations(MOST_EVALUATIONS);
        estimator.setMaxEvaluations(MOST_EVALUATIONS);
        for (double[] row : arc) {
            estimator.addMeasurement(new Sighting(row));
        }
        return estimator.estimate()[0];
    }

    private static AbsoluteDate date(double[] row) {
        return MIDDLE.shiftedBy(row[TIME]);
    }

    private static Vector3D direction(double[] row) {
        return new Vector3D(row[DIRECTION], row[DIRECTION + 1], row[DIRECTION + 2]);
    }

    private static Vector3D observer(double[] row) {
        return new Vector3D(KM * row[OBSERVER], KM * row[OBSERVER + 1], KM * row[OBSERVER + 2]);
    }

    /** Two angles across the measured direction, from any place. Orekit's own AngularRaDec takes only ground stations. */
    private static final class Sighting extends AbstractMeasurement<Sighting> {
        private final Vector3D observer, east, north;

        Sighting(double[] row) {
            super(date(row), new double[2], new double[] {row[SIGMA], row[SIGMA]}, new double[] {1, 1}, OBJECT);
            observer = observer(row);
            east = direction(row).orthogonal();
            north = direction(row).crossProduct(east);
        }

        @Override
        protected EstimatedMeasurement<Sighting> theoreticalEvaluation(
                int iteration, int evaluation, SpacecraftState[] states) {
            TimeStampedPVCoordinates object = states[0].getPVCoordinates();
            Vector3D sight = object.getPosition().subtract(observer);
            sight = sight.add(-sight.getNorm() / Constants.SPEED_OF_LIGHT, object.getVelocity());
            double range = sight.getNorm();
            EstimatedMeasurement<Sighting> estimated = new EstimatedMeasurement<>(
                    this, iteration, evaluation, states, new TimeStampedPVCoordinates[] {object});
            estimated.setEstimatedValue(east.dotProduct(sight) / range, north.dotProduct(sight) / range);
            estimated.setStateDerivatives(0, slopes(east, sight, range), slopes(north, sight, range));
            return estimated;
        }

        private static double[] slopes(Vector3D axis, Vector3D sight, double range) {
            Vector3D slope = new Vector3D(1 / range, axis, -axis.dotProduct(sight) / (range * range * range), sight);
            return new double[] {slope.getX(), slope.getY(), slope.getZ(), 0, 0, 0};
        }
    }
}
